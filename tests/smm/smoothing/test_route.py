"""Rough models from end to end. Wherever a smooth twin exists, its fit is the right answer."""

import sys

import numpy as np
import pandas as pd
import pytest

import smm
from benchmarks.simulators_replication import with_smm
from smm.search import METHODS
from tests.helpers import codes
from tests.smm.problems import fit_toy, infer, quick
from tests.smm.smoothing.simulators import (
    COVARIANCE,
    DATA_SIZE,
    NAMES,
    PARAMETERS,
    SIMULATED_SIZE,
    data,
    estimate,
    is_smoothed,
    shares,
    shocks,
    simulator,
    twin,
)

# What the noise of one simulation would multiply the errors by.
WITH_ONE_SEED = (1 + DATA_SIZE / SIMULATED_SIZE) ** 0.5


def assert_agree(rough, smooth, widened_by=1.0, within=0.5):
    """The estimates are `within` so many standard errors, and the errors within a fifth."""
    ours, right = rough.parameters.dropna(subset="se"), smooth.parameters.dropna(subset="se")
    assert list(ours.index) == list(right.index)
    assert ((ours.estimate - right.estimate).abs() < within * right.se).all()
    assert ours.se.to_numpy() == pytest.approx(widened_by * right.se.to_numpy(), rel=0.2)


def ends(fit, name):
    [part] = fit.inference["profile"]["sets"]["profile"][name]
    return [part["low"], part["high"]]


@pytest.fixture(scope="module")
def rough():
    return estimate(bootstrap=400)


@pytest.fixture(scope="module")
def smooth():
    return estimate(twin, bootstrap=400)


def test_a_simulator_gets_its_twins_answer_from_hundreds_of_evaluations(rough, smooth):
    assert is_smoothed(rough) and not is_smoothed(smooth)
    assert_agree(rough, smooth)
    assert rough.warnings == [] and rough.evaluations < 400


def test_the_table_of_the_fit_shows_the_model_itself(rough):
    assert rough.moments.model.to_dict() == simulator(rough.parameters.estimate, seed=0)


def test_the_noise_is_measured_and_averaged_away(rough):
    found = rough.inference["smoothing"]
    over_seeds = pd.DataFrame([simulator(rough.parameters.estimate, seed) for seed in range(32)]).std()
    assert found["noise"] == pytest.approx((over_seeds / rough.moments.se).to_dict(), rel=0.25)
    for name, share in found["share_from_simulation"].items():
        assert 0 < found["gain_from_larger_simulation"][name] < share < 0.2
    assert found["widened_by_roughness"] == []


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weights", ["identity", "optimal"])
def test_every_method_and_weighting_takes_the_route(method, weights):
    fit = estimate(method=method, weights=weights, sample=1)
    assert is_smoothed(fit)
    assert_agree(fit, estimate(twin, weights=weights, sample=1))


def test_a_smooth_model_loses_nothing_by_asking_for_it():
    fit = fit_toy(method="smoothed")
    assert_agree(fit, fit_toy(), within=0.05)
    assert fit.warnings == []


@pytest.mark.parametrize("start", [-7, 0, 3, 11])
def test_a_fine_but_smooth_ripple_is_no_roughness(start):
    def model(p):
        return {"trend": p["t"] / 60, "ripple": np.sin(2 * p["t"])}

    assert not is_smoothed(quick(model, {"trend": (0, 0.05), "ripple": (0, 0.05)}, {"t": (start, -100, 100)}))


def test_exact_keeps_the_model_itself():
    assert not is_smoothed(estimate(exact=True, method="least-squares"))
    with pytest.raises(smm.InputError, match="smoothed"):
        estimate(exact=True, method="smoothed")


def test_later_inference_uses_the_stored_surface(rough, smooth, tmp_path):
    rough.save(tmp_path / "run")
    found = infer(smm.load(tmp_path / "run"), simulator, "profile", "mcmc", steps=400)
    right = infer(smooth, twin, "profile")
    assert found.evaluations < rough.evaluations + 120
    for name, se in smooth.parameters.se.items():
        chain = found.inference["mcmc"]["intervals"][name]
        assert ends(found, name) == pytest.approx(ends(right, name), abs=0.5 * se)
        assert [chain["low"], chain["high"]] == pytest.approx(ends(right, name), abs=0.6 * se)


def test_the_users_draws_are_used(smooth):
    draws = pd.DataFrame([data(sample) for sample in range(1, 200)])
    draws += pd.Series(data()) - draws.mean()
    assert_agree(estimate(draws=draws, bootstrap=None), estimate(twin, draws=draws, bootstrap=None))


def test_outcomes_and_untargeted_moments():
    def simulated(p, seed):
        return simulator(p, seed) | {"rich": np.mean(p["mu"] + p["sigma"] * shocks(seed) > 2)}

    def expected(p):
        return twin(p) | {"rich": 1 - twin({"mu": p["mu"] - 2 + 1.0, "sigma": p["sigma"]})["below_2"]}

    options = {"outcomes": {"ratio": "mu / sigma"}, "untargeted": ["below_1"], "bootstrap": 300}
    found, right = estimate(simulated, **options), estimate(expected, **options)
    assert found.outcomes.se.to_dict() == pytest.approx(right.outcomes.se.to_dict(), rel=0.25)
    assert ((found.outcomes.estimate - right.outcomes.estimate).abs() < 0.6 * right.outcomes.se).all()
    assert found.untargeted.model["below_1"] == pytest.approx(right.untargeted.model["below_1"], abs=0.01)


def test_a_calibrated_parameter_carries_its_error():
    parameters = PARAMETERS | {"shift": {"value": 0.2, "se": 0.08}}
    found = estimate(lambda p, seed: simulator({**p, "mu": p["mu"] + p["shift"]}, seed), parameters)
    assert_agree(found, estimate(lambda p: twin({**p, "mu": p["mu"] + p["shift"]}), parameters))
    assert found.parameters.se["mu"] > 0.08


def test_a_constraint_holds_at_every_evaluation():
    def as_moments(p):
        low, high = p["quantile"]
        assert low <= high
        return {"mu": (low + high) / 2, "sigma": (high - low) / 2 + 0.01}

    parameters = {"quantile": {"start": [-1, 1], "lower": -2, "upper": 4, "constraint": "increasing"}}
    found = estimate(lambda p, seed: simulator(as_moments(p), seed), parameters)
    assert found.warnings == []
    assert_agree(found, estimate(lambda p: twin(as_moments(p)), parameters))


def test_one_parameter():
    parameters = PARAMETERS | {"sigma": 1.1}
    assert_agree(estimate(parameters=parameters), estimate(twin, parameters))


def test_targets_without_errors():
    found, right = (estimate(model, covariance=None, weights="identity") for model in (simulator, twin))
    assert is_smoothed(found)
    assert found.parameters.estimate.to_dict() == pytest.approx(right.parameters.estimate.to_dict(), abs=0.02)
    assert "percent of the target" in " ".join(str(found.report()).split())


def test_variants(rough, smooth):
    variants = {"narrow": {"set": {"sigma": 1.0}, "reestimate": True}}
    found = smm.robustness(rough, simulator, variants, bootstrap=100, progress=False).parameters
    right = smm.robustness(smooth, twin, variants, bootstrap=100, progress=False).parameters
    assert found.loc["mu", "narrow"] == pytest.approx(right.loc["mu", "narrow"], abs=0.5 * smooth.parameters.se["mu"])


def test_workers_and_a_spent_budget_change_nothing(rough, tmp_path):
    for budget in (5, 60, rough.evaluations - 30):
        assert "budget_spent" in codes(estimate(bootstrap=400, budget=budget, out=tmp_path / "run"))
    resumed = estimate(bootstrap=400, out=tmp_path / "run", jobs=2)
    assert resumed.parameters.equals(rough.parameters) and resumed.evaluations == rough.evaluations


@pytest.mark.skipif(sys.platform == "win32", reason="The program is a shell script.")
def test_a_program_that_prints_few_digits(tmp_path):
    script = tmp_path / "solve.sh"
    script.write_text("""awk -F, 'NR == 2 { printf "name,value\\nm,%.2f\\n", $2 * $2 }' parameters.csv > moments.csv""")
    fit = quick(smm.Program(["sh", script]), {"m": (4, 0.02)}, {"t": (1, 0, 5)}, simulation_ratio=1e6)
    assert is_smoothed(fit)
    assert fit.parameters.estimate["t"] == pytest.approx(2, abs=0.001)
    assert fit.parameters.se["t"] == pytest.approx(0.02 / 4, rel=0.1)


@pytest.mark.thorough
@pytest.mark.parametrize("sample", range(3))
def test_large_jumps_in_some_moments_do_not_draw_the_search_onto_a_ledge(sample):
    run = with_smm("investment", sample, bootstrap=0)
    assert run.evaluations < 120 * 6 and set(run.codes) <= {"failed_evaluations"}


def test_a_grid_widens_the_errors_and_the_report_says_why(smooth):
    fit = estimate(lambda p, seed: {name: 0.04 * round(value / 0.04) for name, value in twin(p).items()})
    # Rounding adds a uniform error to each moment.
    rounded = COVARIANCE + 0.04**2 / 12 * np.eye(len(NAMES))
    assert_agree(fit, estimate(twin, covariance=rounded), within=1)
    assert "Roughness has widened the interval" in " ".join(str(fit.report()).split())


def test_roughness_that_costs_precision_through_the_weights_is_named_too():
    def model(p, seed):
        jump = np.random.default_rng(round(1e9 * p["t"])).normal()
        return {"precise": p["t"] + 0.06 * jump, "vague": p["t"]}

    fit = quick(model, {"precise": (0.5, 0.01), "vague": (0.5, 0.02)}, {"t": (0.2, 0, 1)})
    without_roughness = (0.01**-2 + 0.02**-2) ** -0.5
    share = 1 - (without_roughness / fit.parameters.se["t"]) ** 2
    assert fit.inference["smoothing"]["widened_by_roughness"] == ["t"]
    assert fit.inference["smoothing"]["share_from_simulation"]["t"] == pytest.approx(share, abs=0.05)


def test_fresh_random_numbers_are_announced_within_ten_evaluations(smooth, capsys):
    rng = np.random.default_rng(0)

    def fresh(p):
        print("evaluation", file=sys.stderr)
        return shares(p["mu"] + p["sigma"] * rng.normal(size=SIMULATED_SIZE))

    fit = estimate(fresh, progress=True)
    before, _ = capsys.readouterr().err.split("The model gives other moments at each call")
    assert before.split().count("evaluation") <= 10 + before.count("An evaluation takes")
    assert_agree(fit, smooth)
    assert codes(fit) == ["not_reproducible"] and fit.evaluations < 500


def test_a_hidden_seed_is_warned_of_until_its_noise_is_counted(smooth):
    def hidden(p):
        return simulator(p, seed=7)

    assert codes(estimate(hidden)) == ["noise_not_counted"]
    counted = estimate(hidden, simulation_ratio=SIMULATED_SIZE / DATA_SIZE)
    assert counted.warnings == []
    assert_agree(counted, smooth, widened_by=WITH_ONE_SEED, within=2)


def test_roughness_that_shows_only_near_the_optimum(smooth):
    fit = estimate(lambda p, seed: simulator(p, seed) if abs(p["mu"] - 1) < 0.5 else twin(p))
    assert is_smoothed(fit) and fit.evaluations < 600
    assert_agree(fit, smooth)


@pytest.mark.parametrize("seed", range(6))
def test_curvature_within_wide_bounds_is_not_taken_for_roughness(smooth, seed):
    fit = estimate(parameters={"mu": (0, -300, 300), "sigma": (2, 0.01, 300)}, seed=seed)
    assert_agree(fit, smooth)


@pytest.mark.parametrize(
    "parameters",
    [{"mu": (-9, -10, 10), "sigma": (0.4, 0.3, 3)}, {"mu": (0, -1000, 1000), "sigma": (2, 0.01, 1000)}],
    ids=["a flat start", "a line that crosses the whole range"],
)
def test_roughness_that_the_first_line_cannot_show(parameters):
    assert codes(estimate(lambda p: simulator(p, seed=7), parameters)) == ["noise_not_counted"]


def test_an_outcome_without_noise_is_not_smoothed(smooth):
    def model(p, seed):
        return simulator(p, seed) | {"is_high": float(p["mu"] > 1.05), "one": 1.0}

    outcomes = estimate(model, bootstrap=200).outcomes
    assert outcomes.loc["is_high", ["estimate", "low", "high"]].tolist() == [1, 0, 1]
    assert outcomes.estimate["one"] == 1 and np.isnan(outcomes.se["one"])


def test_exact_inference_on_a_smoothed_fit_says_that_it_is_not(rough):
    assert codes(infer(rough, simulator, "sandwich", "robust", exact=True)) == ["no_effect"]


def test_a_mirror_image_is_found():
    parameters = PARAMETERS | {"sigma": (2.0, -3, 3)}
    fit = estimate(lambda p, seed: simulator({**p, "sigma": abs(p["sigma"])}, seed), parameters)
    assert "multiple_optima" in codes(fit)


def test_a_parameter_that_only_stirs_the_noise_gets_no_error():
    def stirred(p, seed):
        angle = 3 * p["idle"]
        return shares(p["mu"] + p["sigma"] * (np.cos(angle) * shocks(seed) + np.sin(angle) * shocks(seed + 500)))

    fit = estimate(stirred, PARAMETERS | {"idle": (0.5, 0, 1)}, bootstrap=100)
    low, high = ends(fit, "idle")
    assert "weak_identification" in codes(fit) and high - low > 0.95


def test_a_parameter_that_the_model_ignores_is_named():
    fit = estimate(parameters=PARAMETERS | {"idle": (0.5, 0, 1)}, bootstrap=100)
    assert fit.inference["sandwich"]["unidentified"] == ["idle"] and np.isnan(fit.parameters.se["idle"])


def test_few_points_are_spent_where_the_model_fails(smooth):
    failures = []

    def partial(p, seed):
        failures.append(p["sigma"] > 1.2 + p["mu"] / 4)
        return dict.fromkeys(NAMES, np.nan) if failures[-1] else simulator(p, seed)

    fit = estimate(partial)
    assert_agree(fit, smooth)
    assert failures[0] and np.mean(failures) < 0.15


@pytest.mark.parametrize("sample", range(4))
def test_a_local_search_does_not_crawl_along_the_teeth_of_a_grid(sample):
    rng = np.random.default_rng(0)
    types, loadings = rng.normal(size=15), rng.normal(size=(2, 15)) / 15

    def model(p):
        step = p["unit"] / 3
        chosen = step * np.round((np.exp(p["level"] + 0.3 * types) + p["unit"]) / step)
        return {"m": np.r_[chosen.mean(), chosen.std(), loadings @ chosen, p["level"]]}

    se = np.full(5, 0.002)
    targets = model({"unit": 0.1, "level": -2})["m"] + se * np.random.default_rng(sample).normal(size=5)
    fit = quick(model, {"m": (targets, se)}, {"unit": (0.1, 0.02, 0.2), "level": (-2, -3, -1)}, method="least-squares")
    assert fit.to_dict()["search"]["evaluations"] < 150
    assert fit.parameters.estimate["level"] == pytest.approx(-2, abs=0.008)


class LooselySolved:
    """It fails at its start, and a warm start moves its moments by a two-hundredth of a standard error."""

    def __init__(self):
        self.error = 0.0

    def reset(self):
        self.error = 0.0

    def __call__(self, p):
        if p["a"] > 0.9:
            raise smm.InfeasibleError("a is too high")
        error, self.error = self.error, 0.0005
        return {"x": p["a"] + error, "y": p["a"] + p["b"], "z": 2 * p["b"]}


@pytest.mark.parametrize("seed", range(3))
def test_a_warm_start_is_not_taken_for_fresh_random_numbers(seed):
    # The probe is then made at the best screened point, which was mostly solved from its predecessor.
    targets = {"x": (0.3, 0.1), "y": (0.9, 0.1), "z": (1.2, 0.1)}
    box = {"a": (0.95, 0, 1), "b": (0.5, 0, 1)}
    found = smm.estimate(LooselySolved(), targets, box, bootstrap=0, seed=seed, progress=False)
    smoothing = found.to_dict()["search"].get("smoothing")
    assert not smoothing or smoothing["replicates"] == "none"
    assert found.parameters.estimate.to_list() == pytest.approx([0.3, 0.6], abs=0.005)
