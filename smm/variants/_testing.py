"""Tests each variant that only restricts the baseline, as `Fit.test` would."""

from collections.abc import Mapping

from smm._errors import ComputationError, InputError
from smm.estimation import tested_by_distance
from smm.restrictions import Restrictions, Tested, reason_for_distance, wald_test
from smm.running import BudgetSpent, Evaluations, Journal, MachineFault, Workers
from smm.variants._definitions import BASELINE
from smm.variants._rounds import for_each
from smm.variants._study import Solved, Study

# A test, or else a sentence on why there is none.
Tests = Mapping[str, Tested | str]


def tests_of_restrictions(
    study: Study, solved: Mapping[str, Solved], workers: Workers, journal: Journal, known: Evaluations | None
) -> Tests:
    """For the variants whose table shows the objective. `known` holds the baseline's evaluations."""
    baseline = solved[BASELINE]
    record = baseline.outcome.fit
    if record is None or record.configuration.covariance is None:
        return {}
    layouts = [each for each in study.selection.tables.values() if each.shows_the_objective]
    names = dict.fromkeys(name for each in layouts if each.baseline == BASELINE for name in each.variants)
    equations = {name: study.restrictions_of(name) for name in names if not solved[name].outcome.failed}
    restricted = [name for name in equations if equations[name]]
    tests: dict[str, Tested | str] = {}

    def test(name: str) -> None:
        outcome = solved[name].outcome
        try:
            restrictions = Restrictions(equations[name], record)
            why = reason_for_distance(restrictions, record, has_model=outcome.fit is not None)
            if why is None:
                tests[name] = wald_test(restrictions, record)
            elif outcome.fit is None:
                tests[name] = f"{why} A distance test needs the variant to be re-estimated."
            else:
                setup, starts = baseline.setup, [outcome.values]
                tests[name] = tested_by_distance(restrictions, why, record, setup, workers, journal, known, starts)
        except MachineFault:
            raise
        except (InputError, ComputationError, BudgetSpent) as error:
            tests[name] = str(error)

    list(for_each(test, restricted, workers))
    return {name: tests[name] for name in restricted}
