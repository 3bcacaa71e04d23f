"""The errors of each kind of moment against its true spread over many samples; and the speed of large tables."""

import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter

import data_moments
from benchmarks.measuring import CORES, Bench, seconds

KINDS: dict[str, dict[str, object]] = {
    "mean": {},
    "median": {},
    "quantile": {"q": 0.8},
    "variance": {},
    "sd": {},
    "covariance": {"regressor": "x"},
    "correlation": {"regressor": "x"},
    "autocovariance": {"lags": [1]},
    "ols": {"regressor": "x"},
    "2sls": {"regressor": "x", "instrument": "z"},
}
_SAMPLES_FOR_THE_SPREAD, _DRAWS = 2000, 200


def _table(shocks: Callable[[], np.ndarray], random: np.random.Generator, **columns: np.ndarray) -> pd.DataFrame:
    z, u = shocks(), shocks()
    x = z + 0.5 * u + 0.5 * shocks()
    y = 0.5 * x + u * (0.7 + 0.3 * (z > 0))
    return pd.DataFrame({"y": y, "x": x, "z": z, "p": random.uniform(0.2, 3, len(y)), **columns})


def independent(random: np.random.Generator, size: int = 10) -> pd.DataFrame:
    return _table(lambda: random.normal(size=1000), random, group=np.arange(1000) // size)


def panel(random: np.random.Generator, years: int = 8) -> pd.DataFrame:
    """100 villages of three households, in 50 strata of two."""
    hh = np.arange(300).repeat(years)

    def shocks() -> np.ndarray:
        own = lfilter([0.6], [1, -0.5], random.normal(size=(300, years))).ravel()
        return 0.4 * random.normal(size=100)[hh // 3] + 0.4 * random.normal(size=300)[hh] + own

    return _table(shocks, random, hh=hh, village=hh // 3, stratum=hh // 6, t=np.tile(np.arange(years), 300))


def stratified(random: np.random.Generator) -> pd.DataFrame:
    return (table := panel(random)).assign(y=table.y + table.stratum / 20)


def series(random: np.random.Generator) -> pd.DataFrame:
    return _table(lambda: lfilter([1], [1, -0.7], random.normal(size=600))[100:], random, t=np.arange(500))


@dataclass(frozen=True)
class Design:
    draw: Callable[[np.random.Generator], pd.DataFrame]
    keys: dict[str, str]
    valid: tuple[str, ...]
    effects: list[str] = field(default_factory=list)
    limit: float = 10

    def study(self) -> str:
        lines = [f"{key} = {json.dumps(value)}" for key, value in self.keys.items()]
        for kind, more in KINDS.items():
            if not (
                (self.effects and kind in ("mean", "median", "quantile"))
                or ("lags" in more and "time" not in self.keys)
            ):
                entry = {"kind": kind, "outcome": "y", **more, "fixed_effects": self.effects}
                lines += [f"[moments.{kind}]", *(f"{key} = {json.dumps(value)}" for key, value in entry.items())]
        return "\n".join(lines)


_PANEL, _WEIGHT = {"cluster": "village", "household": "hh", "time": "t"}, {"weight": "p"}
_ROWS, _CLUSTERS = ("se_robust", "se_bootstrap"), ("se_clustered", "se_bootstrap")
DESIGNS = {
    "rows": Design(independent, {}, _ROWS),
    "weighted_rows": Design(independent, _WEIGHT, _ROWS),
    "rows_with_effects": Design(lambda random: independent(random, 50), _WEIGHT, _ROWS, ["group"]),
    "pairs_with_effects": Design(lambda random: independent(random, 2), {}, ("se_robust",), ["group"]),
    "clusters": Design(panel, _PANEL, _CLUSTERS),
    "weighted_clusters": Design(panel, _PANEL | _WEIGHT, _CLUSTERS),
    "clusters_with_effects": Design(panel, _PANEL | _WEIGHT, _CLUSTERS, ["hh", "t"]),
    "short_panel_with_effects": Design(lambda random: panel(random, 3), _PANEL, _CLUSTERS, ["hh"]),
    "strata": Design(stratified, _PANEL | _WEIGHT | {"strata": "stratum"}, _CLUSTERS),
    "series": Design(series, {"time": "t"}, ("se_newey_west", "se_bootstrap"), limit=15),
}


def _ratios(name: str, study: Path, replications: int) -> pd.DataFrame:
    design, random = DESIGNS[name], np.random.default_rng(0)
    study.write_text(design.study())
    with warnings.catch_warnings(action="ignore", category=data_moments.DataWarning):
        values = [data_moments.moments(design.draw(random), study) for _ in range(_SAMPLES_FOR_THE_SPREAD)]
        found = [
            data_moments.measure(design.draw(random), study, bootstrap=_DRAWS, seed=k) for k in range(replications)
        ]
    errors = np.sqrt(sum(each.summary[list(design.valid)] ** 2 for each in found) / replications)
    return errors.div(pd.DataFrame(values).std(), axis=0)


def against_the_spread(bench: Bench) -> None:
    names, count = bench.options.chosen(DESIGNS), bench.options.replications or 100
    tasks = (delayed(_ratios)(name, bench.folder / f"{name}.toml", count) for name in names)
    for name, ratios in zip(names, Parallel(CORES, return_as="generator")(tasks), strict=True):
        print(ratios.T.to_string(float_format="{:.2f}".format))
        for error, own in ratios.items():
            worst = (own - 1).abs().idxmax()
            limit = DESIGNS[name].limit
            bench.record(f"{name}: {error} over the spread, {worst}, %", 100 * (own[worst] - 1), -limit, limit)


def large_tables(bench: Bench) -> None:
    random, rows, folder = np.random.default_rng(0), 1_000_000, bench.folder
    table = _table(lambda: random.normal(size=rows), random, age=random.integers(10, size=rows))
    table.assign(village=random.integers(5000, size=rows)).round(5).to_csv(folder / "weighted.csv", index=False)
    entries = [
        f'moments.{kind} = {{ kind = "{kind}", outcome = "y", by = "age"{more} }}\n'
        for kind, more in {
            "mean": "",
            "median": "",
            "quantile": ", q = 0.9",
            "sd": "",
            "ols": ', regressor = "x"',
        }.items()
    ]
    for units, key in (("rows", ""), ("villages", 'cluster = "village"\n')):
        (study := folder / f"{units}.toml").write_text(f'weight = "p"\n{key}' + "".join(entries))
        elapsed, memory, _ = bench.smm("data", folder / "weighted.csv", "--study", study, "--out", folder / units)
        bench.record(f"A million weighted rows, 50 moments, 1,000 draws of {units}, s", elapsed, most=120)
        bench.record("Its memory, GB", memory, most=2)
    (folder / "long.csv").write_text("y,x,p,age,village\n" + "0.12345,0.12345,1.2345,3,1234\n" * 5_000_001)

    def refusal() -> None:
        try:
            bench.smm("data", folder / "long.csv", "--study", study)
        except RuntimeError as error:
            assert "limit of 5,000,000 rows" in str(error)
        else:
            raise AssertionError("a file beyond the limit was accepted")

    bench.record("Refusing 5,000,001 rows, s", seconds(refusal), most=5)
