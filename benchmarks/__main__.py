"""python -m benchmarks [NAME...] [--data FOLDER] [--replications N] [--only NAME[,NAME]] [--no-peers] [...]"""

import argparse
import platform
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import (
    cheap_models,
    coverage,
    data_errors,
    emulation,
    estimation,
    evaluation,
    forecasts,
    locations,
    peers,
    recovery,
    restrictions,
    reuse,
    rugged,
    simulators,
    slow_models,
    studies,
    trust,
)
from benchmarks.measuring import Bench, Options

SPEED = {
    "evaluation": evaluation.one_evaluation,
    "compilation": evaluation.compilation,
    "main": estimation.main_job,
    "workers": estimation.two_workers,
    "scaling": evaluation.scaling,
    "locations": locations.scaling,
    "peers": peers.against_peers,
    "least-squares": cheap_models.least_squares,
    "cheap": cheap_models.large_and_small,
}
OTHERS = {
    "searches": estimation.hard_searches,
    "authors": estimation.authors_draws,
    "coverage": coverage.monte_carlo,
    "two-cities": locations.two_cities,
    "data": studies.household_data,
    "data-errors": data_errors.against_the_spread,
    "large-data": data_errors.large_tables,
    "survey-files": data_errors.survey_files,
    "policy": studies.policies,
    "education": studies.education_model,
    "robustness": studies.robustness_tables,
    "replicate": studies.replication,
    "emulator": emulation.small_problems,
    "exact": emulation.migration_against_exact,
    "chain": emulation.migration_chain,
    "slow": slow_models.sixteen_workers,
    "forecasts": forecasts.first_forecasts,
    "trust": trust.advice,
    "recovery": recovery.flagged_designs,
    "restrictions": restrictions.sizes,
    "rugged": rugged.global_searches,
    "simulators": simulators.rough_economies,
    "simulators-parallel": slow_models.rough_model_on_32_workers,
    "simulated-migration": emulation.simulated_migration,
    "reuse": reuse.small_changes,
    "reuse-migration": reuse.migration_with_a_lower_late,
    "checks": reuse.checks,
    "status": reuse.status,
}
CASES = {
    "trust": trust.DESIGNS,
    "restrictions": restrictions.DESIGNS,
    "rugged": rugged.CASES,
    "reuse": reuse.PROBLEMS,
    "data-errors": data_errors.DESIGNS,
    "simulators": simulators.ECONOMIES,
}


def main() -> None:
    everything = SPEED | OTHERS
    parser = argparse.ArgumentParser(description="Without names, the benchmarks of speed: " + ", ".join(SPEED))
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(everything)}; or all")
    parser.add_argument("--data", type=Path, help="the folder of the Bangladesh surveys and the authors' draws")
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the runs")
    replicated = parser.add_argument_group("trust, rugged, simulators, two-cities and data-errors")
    replicated.add_argument(
        "--replications", type=int, metavar="N", help="by default 200 for trust, 10 for rugged, 100 for most simulators"
    )
    replicated.add_argument("--only", metavar="NAME[,NAME]", help="designs or problems: wall, griewank, rastrigin_10")
    replicated.add_argument("--no-peers", action="store_true", help="leave out estimagic, scipy and DFO-LS")
    replicated.add_argument("--exact", action="store_true", help="in trust, pass exact=True to smm.estimate")
    replicated.add_argument("--one-seed", action="store_true", help="in simulators, hide the model's seed from smm")
    arguments = parser.parse_args()
    names = list(everything) if arguments.names == ["all"] else arguments.names or list(SPEED)
    if unknown := set(names) - set(everything):
        parser.error(f"there is no benchmark {min(unknown)!r}")
    if arguments.keep and arguments.keep.exists():
        parser.error(f"{arguments.keep} exists, and finished runs would not be timed again")
    if arguments.replications is not None and arguments.replications < 1:
        parser.error("--replications must be at least 1")
    only = tuple(arguments.only.split(",")) if arguments.only else ()
    cases = [case for name in names for case in CASES.get(name, ())]
    for wanted in only:
        if not Options(only=(wanted,)).chosen(cases):
            parser.error(f"there is no {wanted!r} among: {', '.join(cases) or 'these benchmarks'}")
    options = Options(arguments.replications, only, not arguments.no_peers, arguments.exact, arguments.one_seed)
    print(platform.platform(), platform.python_version())
    with Bench(arguments.data, arguments.keep, options) as bench, threadpool_limits(1):
        for name in names:
            print(f"\n== {name}", flush=True)
            everything[name](bench)
    raise SystemExit(f"\nMissed: {'; '.join(bench.missed)}" if bench.missed else 0)


if __name__ == "__main__":
    main()
