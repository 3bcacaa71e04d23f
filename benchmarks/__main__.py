"""python -m benchmarks [NAME...] [--data FOLDER]"""

import argparse
import platform
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import coverage, estimation, evaluation, peers, studies
from benchmarks.measuring import Bench

SPEED = {
    "evaluation": evaluation.one_evaluation,
    "compilation": evaluation.compilation,
    "main": estimation.main_job,
    "workers": estimation.two_workers,
    "scaling": evaluation.scaling,
    "peers": peers.against_peers,
}
OTHERS = {
    "searches": estimation.hard_searches,
    "authors": estimation.authors_draws,
    "coverage": coverage.monte_carlo,
    "data": studies.household_data,
    "policy": studies.policies,
    "education": studies.education_model,
    "robustness": studies.robustness_tables,
    "replicate": studies.replication,
}


def main() -> None:
    everything = SPEED | OTHERS
    parser = argparse.ArgumentParser(description="Without names, the benchmarks of speed: " + ", ".join(SPEED))
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(everything)}; or all")
    parser.add_argument("--data", type=Path, help="the folder of the Bangladesh surveys and the authors' draws")
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the runs")
    arguments = parser.parse_args()
    names = list(everything) if arguments.names == ["all"] else arguments.names or list(SPEED)
    if unknown := set(names) - set(everything):
        parser.error(f"there is no benchmark {min(unknown)!r}")
    if arguments.keep and arguments.keep.exists():
        parser.error(f"{arguments.keep} exists, and finished runs would not be timed again")
    print(platform.platform(), platform.python_version())
    with Bench(arguments.data, arguments.keep) as bench, threadpool_limits(1):
        for name in names:
            print(f"\n== {name}", flush=True)
            everything[name](bench)
    raise SystemExit(f"\nMissed: {'; '.join(bench.missed)}" if bench.missed else 0)


if __name__ == "__main__":
    main()
