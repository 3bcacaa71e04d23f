"""`smm robustness`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import smm
from results._commands.configuration import Overrides, load_setup
from results._commands.folders import Folder, job
from results._commands.setup import Setup
from results._output.report import Report
from results._robustness import variants as definitions
from results._robustness.study import Study
from results._robustness.variants import VariantsFile
from smm.estimation._same_model import refuse_another_model, refuse_another_models_journal


def robustness(
    names: Sequence[str] = (),
    *,
    variants: str | Path | None = None,
    config: str | Path | None = None,
    out: Folder = None,
    settings: Mapping[str, Any] | None = None,
    from_run: str | Path | None = None,
    reestimate: bool = False,
    published: bool = False,
    targets: str | Path | None = None,
    covariance: str | Path | None = None,
    weights: str | Path | None = None,
    method: str | None = None,
    bootstrap: int | None = None,
    draws: str | Path | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Report:
    """`smm robustness`: the named variants or tables; by default all of the file `variants`, or the built-in ones.

    The baseline is `from_run`; or else `config`, estimated; or else the migration model at the published estimates.
    """
    names = [names] if isinstance(names, str) else list(names)
    if variants is None and (files := [name for name in names if name.endswith(".toml")]):
        variants, names = files[0], [name for name in names if name != files[0]]
    own = None if variants is None else definitions.read_variants(variants)
    if config and from_run:
        raise smm.InputError("A run brings its own configuration. Give --from or --config, not both.")
    source = from_run or config or (own.config if own else None)
    if published and (source or reestimate or bootstrap or draws or settings):
        raise smm.InputError(
            "--published evaluates the authors' own parameters. Leave out any run, configuration, "
            "--set or re-estimation."
        )

    overrides = Overrides(settings or {}, targets, covariance, weights, method, bootstrap, draws, seed=seed)
    setup = load_setup(source, overrides)
    setup = replace(setup, bootstrap=bootstrap if bootstrap or draws else 0)
    built_in = definitions.built_in_variants() if setup.model == "migration" else VariantsFile()
    selection = definitions.select(names, built_in, own)
    run = smm.load(from_run) if from_run else None
    study = Study(
        setup,
        selection,
        run,
        reestimate,
        published,
        estimate_baseline=bool(source and not run),
        held=settings or {},
        run_stands=bool(run) and not (settings or targets or covariance or weights),
    )
    if published:
        study = study.without_unpublished()

    options = {
        # A variant may name a file of weights, whose content its own keys do not show.
        "problems": study.checked_problems(),
        "setup": setup.plan().configuration,
        "baseline": study.baseline_values,
        "variants": {name: variant.model_dump() for name, variant in study.selection.variants.items()},
        "tables": {name: table.model_dump() for name, table in study.selection.tables.items()},
        "reestimate": reestimate,
        "published": published,
    }
    if setup.spec:
        setup.spec.prepare()
    if run and from_run:
        refuse_another_model(Setup.from_run(run, Path(from_run)).problem(), run.to_dict())
    with job("robustness", options, out, jobs, scheduler, progress) as work:
        refuse_another_models_journal(setup.problem(), setup.seed, work.journal)
        return work.finish(study.report(study.solve(work), work.folder))
