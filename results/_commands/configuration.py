"""From a configuration file, and the options that override it, to a Setup."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

import data_moments
import smm
from data_moments.files import Schema, read_toml, warn_of_percentages
from results._commands.folders import collected_notices
from results._commands.setup import Setup, default_parameters, find_model
from smm._errors import listed, suggestion
from smm.problem._targets import aligned_matrix
from smm.problem._weighting import WEIGHTINGS
from smm.running._evaluator import takes_seed
from smm.search._methods import SearchOptions


class SearchTable(Schema):
    method: Literal["global", "least-squares", "nelder-mead"] = "global"
    points: int | None = None
    local_searches: int = SearchOptions.local_searches


class InferenceTable(Schema):
    bootstrap: int | None = None
    draws: str | None = None
    simulation_ratio: float | None = None


class Configuration(Schema):
    model: str = "migration"
    targets: str | None = None
    covariance: str | None = None
    weights: str | None = None
    moments: list[str] | None = None
    seed: int = 0
    simulated: int | None = None
    parameters: dict[str, Any] = {}
    search: SearchTable = SearchTable()
    inference: InferenceTable = InferenceTable()


@dataclass(frozen=True)
class Overrides:
    """What the command line or a caller says. Its paths are relative to the working folder."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    targets: str | Path | None = None
    covariance: str | Path | None = None
    weights: str | Path | None = None
    method: str | None = None
    bootstrap: int | None = None
    draws: str | Path | None = None
    simulated: int | None = None
    seed: int | None = None
    model: str | None = None


def load_setup(source: str | Path | None, overrides: Overrides) -> Setup:
    """`source` is a configuration file, a finished run to repeat, or None for the migration model's defaults."""
    with collected_notices() as notices:
        if source is not None and (Path(source).is_dir() or Path(source).name == "result.json"):
            setup, chosen = Setup.from_run(smm.load(source), Path(source), overrides.model), None
        else:
            setup, chosen, overrides = _from_file(source, overrides)
        setup = _with_files(setup.with_parameters(overrides.settings), overrides, chosen, notices)
    given = {name: getattr(overrides, name) for name in ("bootstrap", "simulated", "seed")}
    search = replace(setup.search, method=overrides.method or setup.search.method)
    return replace(setup, search=search, notices=tuple(notices), **{k: v for k, v in given.items() if v is not None})


def _from_file(path: str | Path | None, overrides: Overrides) -> tuple[Setup, list[str] | None, Overrides]:
    """The setup without its tables, the moments chosen, and the overrides completed with the file's paths."""
    file = Configuration() if path is None else read_toml(path, Configuration)
    folder = Path(path or ".").parent
    try:
        model = find_model(overrides.model, Path()) if overrides.model else find_model(file.model, folder)
        if isinstance(model, str):
            setup = Setup(model, default_parameters(model), pd.DataFrame()).with_parameters(file.parameters)
            targets, covariance = setup.spec.targets() if setup.spec.targets else (setup.targets, None)
            setup = replace(setup, targets=targets, covariance=covariance, weights=setup.spec.weights)
        else:
            setup = Setup(model, file.parameters, pd.DataFrame()).checked()
    except ValueError as error:
        raise smm.InputError(f"{path}: {error}") from None

    paths: dict[str, Any] = {name: getattr(file, name) for name in ("targets", "covariance", "weights")}
    paths["draws"] = file.inference.draws
    paths = {
        name: text if name == "weights" and text in WEIGHTINGS else folder / text
        for name, text in paths.items()
        if text is not None and getattr(overrides, name) is None
    }
    setup = replace(
        setup,
        seed=file.seed,
        simulated=file.simulated,
        search=SearchOptions(**file.search.model_dump()),
        # Another file of draws brings its own count.
        bootstrap=file.inference.bootstrap if overrides.draws is None else None,
        simulation_ratio=file.inference.simulation_ratio,
    )
    return setup, file.moments, replace(overrides, **paths)


def _with_files(setup: Setup, files: Overrides, chosen: list[str] | None, notices: list[dict[str, str]]) -> Setup:
    targets, covariance, weights, draws = setup.targets, setup.covariance, setup.weights, setup.draws
    if files.targets is not None:
        targets, covariance, draws = _read_targets(setup, files.targets, chosen), None, None
    if targets.empty:
        raise smm.InputError('There are no targets. Add targets = "FILE" to the configuration, or give --targets.')
    if chosen is not None:
        for name in chosen:
            if name not in targets.index:
                raise smm.InputError(
                    f"`moments` names {name!r}, which is not a target. {suggestion(name, targets.index)}"
                )
        targets = targets[targets.index.isin(chosen)]
    setup = replace(setup, targets=targets)
    names = list(targets.index)

    if files.covariance is not None:
        covariance = read_checked_matrix(files.covariance, names)
        if files.targets is not None:
            notices += _disagreements(targets, covariance, files)
    if files.weights is not None:
        weights = read_weights(files.weights, setup.fitted_names)
    if files.draws is not None:
        draws = data_moments.read_draws(files.draws, names)
        setup = replace(setup, bootstrap=None) if setup.draws is not None else setup
    return replace(setup, covariance=covariance, weights=weights, draws=draws)


def read_checked_matrix(path: str | Path, names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(aligned_matrix(data_moments.read_matrix(path, names), names, str(path)), names, names)


def read_weights(given: str | Path, names: Sequence[str]) -> str | pd.DataFrame:
    if given in WEIGHTINGS:
        return str(given)
    if not Path(given).suffix and not Path(given).exists():
        name = Path(given).name
        raise smm.InputError(
            f"The weights {name!r} are neither a known kind nor a file. {suggestion(name, WEIGHTINGS)}"
        )
    return read_checked_matrix(given, names)


def _read_targets(setup: Setup, path: str | Path, chosen: list[str] | None) -> pd.DataFrame:
    spec = setup.spec
    at_start = {} if spec else _moments_at_start(setup)
    targets = data_moments.read_targets(path, spec.moments if spec else list(at_start) or None)
    if spec:
        missing = [name for name in spec.moments if name not in targets.index]
        if spec.targets and missing and chosen is None:
            raise smm.InputError(
                f"{path} has no row for {listed(missing)}. Add it; or, to fit fewer moments, list them as "
                "moments = [...] in a configuration."
            )
        # In the model's order, so that the order of a file's rows changes nothing.
        shares = spec.shares
        targets = targets.loc[[name for name in spec.moments if name not in missing]]
    else:
        targets = targets.loc[[name for name in at_start if name in targets.index] or targets.index]
        values = targets["value"]
        shares = [n for n in values.index if 0 < at_start.get(n, 0) <= 1 and 25 < values[n] / at_start[n] < 400]
    warn_of_percentages(targets, shares, str(path))
    return targets


def _moments_at_start(setup: Setup) -> dict[str, float]:
    """The names that a user's model gives its moments. If it fails here, the search will say how."""
    function = setup.function()
    with contextlib.suppress(Exception, SystemExit):
        returned = function(setup.values, **({"seed": setup.seed} if takes_seed(function) else {}))
        return {name: value if isinstance(value, float) else np.nan for name, value in returned.items()}
    return {}


def _disagreements(targets: pd.DataFrame, covariance: pd.DataFrame, files: Overrides) -> list[dict[str, str]]:
    ratio = np.sqrt(np.diag(covariance)) / targets["se"]
    apart = targets.index[(ratio > 1.25) | (ratio < 0.8)]
    message = (
        f"The standard errors of {listed(apart)} in {files.targets} differ by over a quarter from those of "
        f"{files.covariance}, which are the ones used. Check that it is the covariance of the moments themselves."
    )
    return [{"code": "se_overridden", "message": message}] if len(apart) else []
