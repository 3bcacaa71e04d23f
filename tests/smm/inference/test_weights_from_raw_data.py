"""Cross-fitted weights, and the noise of estimated weights under misfit. Both rest on the clusters' influence."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import data_moments
import smm
from smm._streams import Stream, generator
from smm.problem._cross_fitting import Folds, cross_fit
from tests.helpers import codes

NAMES = ["a", "b", "c", "d"]
BOX = {"v": (2, 0, 5)}
QUICK = {"bootstrap": 0, "method": "least-squares", "progress": False}


def common_mean(p):
    return dict.fromkeys(NAMES, p["v"])


@pytest.fixture
def study(tmp_path):
    def write(top=""):
        moments = "".join(f'moments.{name} = {{ kind = "mean", outcome = "{name}" }}\n' for name in NAMES)
        (tmp_path / "study.toml").write_text(f"{top}\n{moments}")
        return tmp_path / "study.toml"

    return write


def skewed_rows(count=400, means=1.0, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(count, 4)) ** 2 * means, columns=NAMES)


def plainly_cross_fitted(rows, seed):
    """The estimate of a common mean and its error, fold by fold."""
    fold = generator(seed, Stream.FOLDS).permutation(len(rows)) % 5
    covariances = [np.cov(rows[fold == k].T) for k in range(5)]
    weights = [np.linalg.inv(sum(covariances) - own).sum(axis=0) for own in covariances]
    total = np.sum(weights)
    estimate = sum(weights[k] @ rows[fold == k].mean(axis=0) for k in range(5)) / total
    variance = sum(weights[k] @ covariances[k] @ weights[k] / np.sum(fold == k) for k in range(5)) / total**2
    return estimate, np.sqrt(variance)


@pytest.mark.parametrize("by_function", [False, True])
def test_cross_fitting_agrees_with_a_plain_loop_over_the_folds(study, by_function):
    rows = skewed_rows(200)
    found = (
        data_moments.bootstrap(rows, pd.DataFrame.mean, draws=100)
        if by_function
        else data_moments.measure(rows, study())
    )
    fit = smm.estimate(common_mean, found, BOX, "cross-fitted", seed=3, **QUICK)
    estimate, se = plainly_cross_fitted(rows.to_numpy(), seed=3)
    assert fit.parameters.loc["v", ["estimate", "se"]].tolist() == pytest.approx([estimate, se], rel=4e-3)
    assert fit.moments.data.tolist() == pytest.approx(rows.mean())


@given(st.integers(0, 1000), st.booleans())
def test_equal_folds_give_the_optimal_weights_and_move_nothing(seed, has_identity):
    random = np.random.default_rng(seed)
    factor = random.normal(size=(4, 3 if has_identity else 6))
    covariance = factor @ factor.T
    deviations = random.normal(size=(5, factor.shape[1])) @ factor.T
    folds = Folds(np.full(5, 0.2), deviations - deviations.mean(axis=0), np.array([covariance / 5] * 5))
    found = cross_fit(folds, covariance, np.arange(4), redundant=int(has_identity))
    assert found.shift == pytest.approx(np.zeros(4), abs=1e-7)
    assert found.covariance == pytest.approx(covariance) and found.inverse_weights == pytest.approx(covariance)


def test_folds_are_made_of_whole_clusters(study):
    rows = skewed_rows(100)
    copied = pd.concat([rows] * 3).rename_axis("id").reset_index()
    fits = [
        smm.estimate(common_mean, data_moments.measure(table, study(top)), BOX, "cross-fitted", **QUICK)
        for table, top in ((rows, ""), (copied, 'cluster = "id"'))
    ]
    pd.testing.assert_frame_equal(fits[0].parameters, fits[1].parameters, rtol=1e-5)


def test_a_cross_fitted_run_is_stored_repeated_extended_and_varied(cli, study):
    skewed_rows().to_csv("rows.csv", index=False)
    Path("model.py").write_text("def moments(p):\n    return dict.fromkeys('abcd', p['v'])\n")
    Path("config.toml").write_text(
        f"model = 'model.py:moments'\nweights = 'cross-fitted'\nparameters.v = {{ lower = 0, upper = 5 }}\n"
        f"data = {{ file = 'rows.csv', study = '{study()}' }}"
    )
    first = cli("estimate", "config.toml", "--bootstrap=0", "--jobs=1", "--out=run", "--json").json["parameters"]["v"]
    assert cli("estimate", "run", "--jobs=1", "--out=again", "--json").json["parameters"]["v"] == first
    drawn = cli("infer", "run", "--method=bootstrap", "--jobs=1", "--json").json["inference"]["bootstrap"]
    assert drawn["source"] == "normal" and drawn["intervals"]["v"]["se"] == pytest.approx(first["se"], rel=0.07)

    Path("v.toml").write_text("variants.plain = { weights = 'identity', reestimate = true }")
    varied = cli("robustness", "--variants=v.toml", "--from=run", "--jobs=1", "--json").json
    assert varied["plain"]["parameters"]["v"] == pytest.approx(skewed_rows().mean().mean())


def test_cross_fitting_is_refused_where_it_cannot_be_done(study):
    found = data_moments.measure(skewed_rows(), study())
    series = data_moments.measure(skewed_rows().assign(t=range(400)), study('time = "t"'))
    medians = data_moments.bootstrap(skewed_rows(60), pd.DataFrame.median, draws=100)
    for targets, cause in (
        (found.targets, "need the raw data"),
        (pickle.loads(pickle.dumps(found)), "no longer has its raw data"),
        (series, "one series"),
        (medians, "jackknife and the bootstrap disagree"),
        (data_moments.measure(skewed_rows(9), study()), "need 10 clusters"),
    ):
        with pytest.raises(smm.InputError, match=cause):
            smm.estimate(common_mean, targets, BOX, "cross-fitted", **QUICK)
    with pytest.raises(smm.InputError, match="bring their own"):
        smm.estimate(common_mean, found, BOX, draws=found.draws)


def error_with_weights_estimated_again(rows, weights):
    """By a bootstrap of the rows, in which each draw has its own weights."""
    estimates = []
    for drawn in np.random.default_rng(1).integers(len(rows), size=(1500, len(rows))):
        sample = rows[drawn]
        loadings = {
            "diagonal": 1 / sample.var(axis=0),
            "optimal": np.linalg.inv(np.cov(sample.T)).sum(axis=0),
            "percent": 1 / sample.mean(axis=0) ** 2,
        }[weights]
        estimates.append(loadings @ sample.mean(axis=0) / loadings.sum())
    return np.std(estimates)


@pytest.mark.parametrize("weights", ["diagonal", "optimal", "percent"])
def test_under_misfit_the_errors_include_the_noise_in_the_weights(study, weights):
    rows = skewed_rows(1000, means=np.array([0.5, 0.9, 1.2, 2.0]))
    found = data_moments.measure(rows, study(), bootstrap=5000)
    fit = smm.estimate(common_mean, found, BOX, weights, **QUICK | {"bootstrap": 2000})
    expected = error_with_weights_estimated_again(rows.to_numpy(), weights)
    assert "misfit" in codes(fit)
    assert fit.intervals.se[["robust", "bootstrap"]].tolist() == pytest.approx([expected] * 2, rel=0.08)
    assert fit.intervals.se["sandwich", "v"] < 0.85 * expected
