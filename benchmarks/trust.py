"""How often the default interval is wrong with no warning, on designs whose truth is known."""

import functools
import math
import statistics
import time
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from benchmarks.measuring import CORES, Bench
from benchmarks.trust_any_model import BESIDE, BINDING
from benchmarks.trust_replication import Outcome, with_estimagic, with_smm
from benchmarks.trust_treacherous import TREACHEROUS
from benchmarks.trust_well_behaved import WELL_BEHAVED

REPLICATIONS = 200
DESIGNS = {design.name: design for design in (*WELL_BEHAVED, *BESIDE, *TREACHEROUS, BINDING)}
HEADING = (
    f"{'':<20}{'spatial-smm':^54}|{'estimagic':^27}|\n"
    f"{'design':<20}{'covers':>9}{'withheld':>9}{'warns':>9}{'silent':>9}{'calls':>9}{'seconds':>9}|"
    f"{'covers':>9}{'withheld':>9}{'silent':>9}| our commonest warnings"
)


def _mean(values: Iterable[float]) -> float:
    listed = list(values)
    return statistics.fmean(listed) if listed else math.nan


@dataclass(frozen=True)
class Rates:
    coverage: float
    withheld: float
    warned: float
    wrong_and_silent: float

    @classmethod
    def of(cls, runs: list[Outcome]) -> "Rates":
        return cls(
            _mean(run.covers for run in runs if run.given),
            _mean(not run.given for run in runs),
            _mean(bool(run.codes) for run in runs),
            _mean(run.wrong_and_silent for run in runs),
        )


def _percents(*shares: float) -> str:
    return "".join(f"{'-':>9}" if math.isnan(share) else f"{share:>9.1%}" for share in shares)


def _row(name: str, runs: list[Outcome], peer_runs: list[Outcome], seconds: float) -> str:
    ours, peer = Rates.of(runs), Rates.of(peer_runs)
    evaluations = _mean(run.evaluations for run in runs if run.evaluations is not None)
    codes = Counter(code for run in runs for code in sorted(run.codes)).most_common(3)
    return (
        f"{name:<20}{_percents(ours.coverage, ours.withheld, ours.warned, ours.wrong_and_silent)}"
        f"{evaluations:>9.0f}{seconds:>9.1f}|{_percents(peer.coverage, peer.withheld, peer.wrong_and_silent)}| "
        + ", ".join(f"{code} {count / len(runs):.0%}" for code, count in codes)
    )


def _our_run(name: str, seed: int, exact: bool) -> Outcome:
    return with_smm(DESIGNS[name], seed, exact)


def _peer_run(name: str, seed: int) -> Outcome:
    return with_estimagic(DESIGNS[name], seed)


def wrong_and_silent(bench: Bench) -> None:
    options, began, rates = bench.options, time.perf_counter(), dict[str, Rates]()
    seeds = range(options.replications or REPLICATIONS)
    print(f"{len(seeds)} replications. Coverage is among intervals given; silent is wrong and silent.\n{HEADING}")
    with ProcessPoolExecutor(CORES, initializer=threadpool_limits, initargs=(1,)) as pool:
        for name in options.chosen(DESIGNS):
            design_began = time.perf_counter()
            runs = list(pool.map(functools.partial(_our_run, name, exact=options.exact), seeds))
            seconds = time.perf_counter() - design_began
            compared = options.peers and DESIGNS[name].read_interval is None
            peer_runs = list(pool.map(functools.partial(_peer_run, name), seeds)) if compared else []
            print(_row(name, runs, peer_runs, seconds), flush=True)
            rates[name] = Rates.of(runs)
    for name, each in rates.items():
        bench.record(f"Wrong and silent, {name}, %", 100 * each.wrong_and_silent, most=8)
    well_behaved = [design.name for design in WELL_BEHAVED + BESIDE if design.name in rates]
    for name in well_behaved:
        bench.record(f"False alarms, {name}, %", 100 * rates[name].warned, most=10)
    if well_behaved:
        coverage = _mean(rates[name].coverage for name in well_behaved)
        bench.record("Mean coverage of the well-behaved designs, %", 100 * coverage, least=94, most=96)
    bench.record("Seconds in all", time.perf_counter() - began, most=1500)
