"""An estimation moves to a better fit that its inference meets. A finished run says what to run instead."""

import re

import pytest

import smm
from smm import search
from tests.helpers import codes

TARGETS = {"square": (1, 0.4), "level": (1, 1.5)}


def two_wells(p):
    """The fit is perfect at 1. There is another local minimum near -0.93, where the objective is 1.7."""
    return {"square": p["t"] ** 2, "level": p["t"]}


def estimate(model=two_wells, start=-1.2, **options):
    options = {"method": "least-squares", "bootstrap": 0, "progress": False} | options
    return smm.estimate(model, TARGETS, {"t": (start, -2, 2)}, **options)


@pytest.fixture
def idle_search(monkeypatch):
    def stay_at_the_start(state):
        state.begin(everywhere=False)
        state.converged = True

    monkeypatch.setitem(search.METHODS, "least-squares", stay_at_the_start)


@pytest.mark.parametrize(("start", "draws", "finder"), [(1.25, 19, "The bootstrap"), (1.9, 0, "The test of fit")])
def test_a_search_that_stopped_short_is_finished(idle_search, capsys, start, draws, finder):
    calls = []

    def counted(p):
        calls.append(p)
        return two_wells(p)

    fit = estimate(counted, start, bootstrap=draws, progress=True)
    assert f"{finder} met a better fit" in capsys.readouterr().err
    assert fit.parameters["estimate"]["t"] == pytest.approx(1, abs=1e-5) and "not_converged" not in codes(fit)
    assert fit.inference["sandwich"]["intervals"]["t"]["se"] == pytest.approx((25 + 1 / 2.25) ** -0.5, rel=1e-3)
    assert fit.evaluations == len(calls)


def test_the_profile_leads_to_another_well_and_the_first_is_remembered(monkeypatch, capsys):
    monkeypatch.setattr("smm.inference._sets.advised.suspects", lambda *_: True)
    monkeypatch.setattr("smm.inference._bootstrap.method.check_for_better_fit", lambda *_: [])
    fit = estimate(bootstrap=20, progress=True)
    assert "The profile met a better fit" in capsys.readouterr().err
    assert fit.objective < 1e-8 and "multiple_optima" in codes(fit) and "not_converged" not in codes(fit)


def test_any_budget_is_kept_and_the_run_resumes_to_the_same_result(idle_search, tmp_path):
    whole = estimate(start=1.9)
    for budget in range(3, whole.evaluations, 5):
        part = estimate(start=1.9, budget=budget, out=tmp_path)
        assert part.evaluations <= budget and "budget_spent" in codes(part)
    resumed = estimate(start=1.9, out=tmp_path)
    assert resumed.parameters.equals(whole.parameters) and resumed.evaluations == whole.evaluations


def test_past_the_limit_on_moves_it_warns(idle_search, monkeypatch):
    monkeypatch.setattr("smm.estimation._plan._MOST_ADOPTIONS", 0)
    fit = estimate(start=1.9)
    assert fit.parameters["estimate"]["t"] == pytest.approx(1.9) and "not_converged" in codes(fit)


def test_later_inference_keeps_the_estimate_and_its_advice_works():
    fit = estimate()
    later = smm.infer(fit, two_wells, "profile", progress=False)
    assert later.objective == fit.objective > 1
    [message] = [each["message"] for each in later.warnings if each["code"] == "not_converged"]
    assert "global" not in message
    assert estimate(start=float(re.search(r"t = (\S+)\.$", message)[1])).objective < 1e-8
