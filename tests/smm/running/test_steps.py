"""The steps by which a batch is answered, each by itself and without other processes."""

import json
import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import smm
from smm._json import unpack
from smm.running import TimedOut, open_journal
from smm.running._backends.attempts import Attempts
from smm.running._batching import chunk_length, chunks_in_a_request
from smm.running._evaluator import Evaluator
from smm.running._limits import Budget
from smm.running._replay import Place, Replay
from smm.running._returned import derivatives
from smm.running._rows import MOMENTS, Answers, Failure, Request, keys_of, make_rows


def rows_at(*values):
    return make_rows(np.array(values, float)[:, None], seeds=7, kinds=MOMENTS)


class Counting:
    """Returns its parameter, and how many calls it has had since it was reset. It fails below zero."""

    calls = 0

    def reset(self):
        self.calls = 0

    def __call__(self, p):
        self.calls += 1
        if p["t"] < 0:
            raise smm.InfeasibleError("negative") if p["t"] > -10 else KeyError("typo")
        return {"t": p["t"], "calls": self.calls}


def counting_evaluator():
    return Evaluator(Counting(), {"t": 0.0}, ["t"], ["t", "calls"], takes_seed=False)


def test_a_row_holds_the_parameters_the_seed_and_the_kind():
    rows = make_rows(np.array([[0.1, 0.2], [0.3, 0.4]]), seeds=7, kinds=[1, 2])
    assert rows.tolist() == [[0.1, 0.2, 7, 1], [0.3, 0.4, 7, 2]]
    assert keys_of(rows) == [row.tobytes() for row in rows]


def test_the_evaluator_resets_before_each_chunk_and_keeps_the_first_failure_of_each_kind():
    answers = counting_evaluator()(Request(rows_at(1, -1, 3, -2, -20, 6), chunk_length=3))
    np.testing.assert_array_equal(answers.values[:, 1], [1, np.nan, 3, np.nan, np.nan, 3])
    assert [(each.row, each.is_traceback) for each in answers.failures] == [(1, False), (4, True)]
    assert answers.failures[0].cause == "At t = -1: negative"


def test_a_slow_call_returns_only_whole_chunks(monkeypatch):
    monkeypatch.setattr("smm.running._evaluator._LONGEST_CALL_SECONDS", -1)
    assert counting_evaluator()(Request(rows_at(1, 2, 3, 4), chunk_length=2)).values.tolist() == [[1, 1], [2, 2]]


def test_row_by_row_is_one_chunk_that_ends_at_a_time_out():
    evaluator = counting_evaluator()

    def call(request):
        if request.rows[0, 0] == 4:
            raise TimedOut
        return evaluator(request)

    answers = Attempts(evaluator, Request(rows_at(1, -1, 3, 4, 5), 5), 2.0).make(call)
    np.testing.assert_array_equal(answers.values[:, 1], [1, np.nan, 3, np.nan])
    assert [(each.row, each.timeout) for each in answers.failures] == [(1, None), (3, 2.0)]
    assert [each.row for each in Answers.joined([answers, answers]).failures] == [1, 3, 5, 7]


def test_the_last_share_falls_as_the_others_rise():
    returned = {"m": {"s": np.array([5.0, 3.0, 1.0])}}
    found = derivatives(returned, ["m"], ["s[0]", "s[1]"], has_vectors=True, last_shares={"s[2]": ["s[0]", "s[1]"]})
    assert found == [4, 2]


def test_chunks_depend_only_on_the_batch():
    assert [chunk_length(size, has_reset=True) for size in (1, 8, 9, 24, 64, 1000)] == [1, 1, 2, 3, 8, 8]
    assert [chunk_length(size, has_reset=True, of_a_variant=True) for size in (1, 2, 8, 9, 24)] == [1, 1, 4, 5, 8]
    assert chunk_length(1000, has_reset=False) == chunk_length(1000, has_reset=False, of_a_variant=True) == 1


@given(st.integers(1, 10**5), st.integers(1, 8), st.floats(0, 100) | st.just(math.inf), st.integers(1, 64))
def test_a_request_is_one_chunk_or_else_ends_soon(rows_left, length, seconds_each, workers):
    chunks = chunks_in_a_request(rows_left, length, seconds_each, workers)
    assert chunks == 1 or 0 <= chunks * length * seconds_each <= 0.25 + 1e-12


def test_a_budget_grants_whole_chunks_and_then_nothing():
    budget = Budget(10)
    assert [budget.take(3), budget.take(9, chunk_length=3), budget.take(1)] == [3, 6, 0]
    assert (budget.spent, budget.remaining, budget.ran_out) == (9, 0, True)


def test_the_journals_line_and_the_replay_of_whole_chunks(tmp_path):
    rows, values = rows_at(1, 2, 3, 4), np.array([[10.0], [20.0], [np.nan], [40.0]])
    with open_journal(tmp_path, {}) as journal:
        Replay(journal, "f", 3, None, False).save(
            rows, Answers(values, [Failure(2, "why", False)], 0.1, ["x"]), 2, Place(7, 0, "Search")
        )
    line = json.loads((tmp_path / "journal.jsonl").read_text().splitlines()[-1])
    assert list(line) == ["function", "rows", "values", "chunk", "batch", "first", "stage", "others", "failures"]
    assert line["failures"] == [{"row": 2, "cause": "why", "is_traceback": False}]
    assert unpack(line["rows"]).tolist() == rows.ravel().tolist()

    with open_journal(tmp_path, {}) as journal:
        replay, of_another = Replay(journal, "f", 3, None, False), Replay(journal, "g", 3, None, False)
    found = np.zeros((4, 1))
    assert replay.fill(found, rows_at(2, 1, 3, 4), 2).tolist() == [True, True, False, False]
    np.testing.assert_array_equal(found[2:], values[2:])
    assert replay.others == ["x"] and replay.causes[rows[2].tobytes()].cause == "why"
    assert of_another.fill(found, rows, 2).all()
