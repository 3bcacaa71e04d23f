"""Evaluates points one call at a time, so that one that hangs is known and costs no other its answer."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smm.running._evaluator import Answers, Evaluator, Failure
from smm.running._limits import TimedOut

Request = tuple[np.ndarray, int]


def in_turn(evaluator: Evaluator, rows: np.ndarray, timeout: float, call: Callable[[Request], Answers]) -> Answers:
    """The answers to one chunk, or to its rows up to one that times out. `call` goes to one and the same process."""
    values, failures, seconds, others = [], list[Failure](), 0.0, None
    for k in range(len(rows)):
        try:
            answers = call((rows[k : k + 1], int(k == 0)))
        except TimedOut as output:
            cause = f"{evaluator.place(rows[k, :-2].tolist())} no answer within the timeout of {timeout:g} s.{output}"
            values.append(np.full((1, evaluator.width(rows)), np.nan))
            failures.append(Failure(k, cause, False, timeout))
            break
        values.append(answers.values)
        failures += [replace(each, row=k) for each in answers.failures]
        seconds, others = seconds + answers.seconds, answers.others or others
    return Answers(np.vstack(values), failures, seconds, others)


def joined(first: Answers, rest: Answers) -> Answers:
    later = [replace(each, row=each.row + len(first.values)) for each in rest.failures]
    values, seconds = np.vstack([first.values, rest.values]), first.seconds + rest.seconds
    return Answers(values, first.failures + later, seconds, first.others or rest.others)
