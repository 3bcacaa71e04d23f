import json

import pytest

import smm
from smm import compat
from smm.fit import CAUTIONS, Caution, Notice, cautions, ranked, verdict
from tests.smm.problems import quick


def test_every_row_has_a_kind_of_its_own_and_a_rank():
    rows = [each for each in vars(cautions).values() if isinstance(each, Caution)]
    assert sorted(row.identifier for row in rows) == sorted({row.identifier for row in CAUTIONS})
    assert {row.code for row in rows} <= {row.identifier for row in rows}


def test_meaning_and_rank_do_not_depend_on_the_wording():
    reworded = [Notice(row.code, "Other words.", row.identifier) for row in CAUTIONS]
    assert [each.kind for each in ranked(reworded[::-1])] == [row.identifier for row in CAUTIONS]
    for warning, row in zip(reworded, CAUTIONS, strict=True):
        assert row.conclusion in (verdict([warning]), None)


def test_a_stored_warning_keeps_its_meaning_in_other_words(tmp_path):
    fit = quick(
        lambda p: {"m": p["t"] ** 3}, {"m": (0.5, 0.1)}, {"t": (0.1, 0, 1)}, bootstrap=60, exact=True, budget=150
    )
    stored = fit.to_dict()
    assert stored["warnings"][0]["kind"] == "budget_spent_after_search"
    stored["warnings"][0]["message"] = "Other words."
    (tmp_path / "result.json").write_text(json.dumps(stored))
    assert smm.load(tmp_path).conclusion.startswith(cautions.BUDGET_SPENT.conclusion)


@pytest.mark.parametrize(
    ("code", "message", "row"),
    [
        ("not_converged", "The search stopped before it converged. Start it again", cautions.SEARCH_UNFINISHED),
        ("not_converged", "Of 100 bootstrap draws, 2 failed and are left out", cautions.DRAWS_UNFINISHED),
        ("not_converged", "Some points on the profiles of a did not converge", cautions.PROFILE_UNFINISHED),
        ("budget_spent", "The budget ran out during the search, after 5", cautions.BUDGET_SPENT_IN_SEARCH),
        ("budget_spent", "The budget ran out before the step 'Bootstrap'", cautions.BUDGET_SPENT),
        ("sets_biased", "The bootstrap is not valid here, and its substitute", cautions.NEEDED_SETS_BIASED),
        ("sets_biased", "The profile's sets rest on optimal weights", cautions.SETS_BIASED),
    ],
)
def test_a_released_warning_without_a_kind_is_given_its_own(code, message, row):
    assert compat._kind_of({"code": code, "message": message}) == row.identifier
