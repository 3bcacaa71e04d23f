"""Each kind of moment against numpy or statsmodels, and each draw against the moment on a table of copies."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

from data_moments import DataError, moments
from data_moments.files import Sheet
from data_moments.statistics import Moment, MomentEntry, _sums, samples_of
from tests.data_moments.statistics.test_measuring import households


def survey(seed=0, n=600):
    frame = households(seed, n)
    return frame.assign(p=np.exp(frame.z2 / 2), hh=frame.village * 10 + np.arange(n) % 3)


@given(st.integers(0, 999), st.floats(0.01, 0.99))
def test_weighted_values_agree_with_numpy(study_of, seed, q):
    f = survey(seed, 200)
    cov = np.cov(f.y, f.x, aweights=f.p)
    expected = {
        "mean": np.average(f.y, weights=f.p),
        "median": np.quantile(f.y, 0.5, weights=f.p, method="inverted_cdf"),
        "quantile": np.quantile(f.y, q, weights=f.p, method="inverted_cdf"),
        "variance": cov[0, 0],
        "sd": np.sqrt(cov[0, 0]),
        "covariance": cov[0, 1],
        "correlation": cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1]),
    }
    for kind, value in expected.items():
        more = {"q": q} if kind == "quantile" else {"regressor": "x"} if kind.startswith("co") else {}
        assert moments(f, study_of({"kind": kind, "outcome": "y", **more}, weight="p"))["m"] == pytest.approx(value)


def test_a_quantile_is_the_least_value_whose_weight_reaches_q(study_of):
    table = pd.DataFrame({"y": np.arange(10.0, 0, -1), "p": 0.1})
    for k in range(1, 10):
        assert moments(table, study_of({"kind": "quantile", "outcome": "y", "q": k / 10, "weight": "p"}))["m"] == k


def test_weighted_errors_are_statas(measuring):
    f = survey()
    for formula, moment, term in (
        ("y ~ 1", {"kind": "mean"}, "Intercept"),
        ("y ~ x + w", {"kind": "ols", "regressor": "x", "controls": ["w"]}, "x"),
    ):
        found = measuring(f, moment | {"outcome": "y"}, weight="p", cluster="village")[0].summary.loc["m"]
        peer = smf.wls(formula, f, weights=f.p)
        robust, clustered = peer.fit(cov_type="HC1"), peer.fit(cov_type="cluster", cov_kwds={"groups": f.village})
        expected = [robust.params[term], robust.bse[term], clustered.bse[term]]
        assert found[["value", "se_robust", "se_clustered"]].tolist() == pytest.approx(expected)


def test_a_partial_correlation_is_that_of_the_residuals(study_of):
    f = survey()
    left = [smf.wls(f"{name} ~ w + C(region)", f, weights=f.p).fit().resid for name in "yx"]
    cov = np.cov(*left, aweights=f.p)
    moment = {"kind": "correlation", "outcome": "y", "regressor": "x", "controls": ["w"], "fixed_effects": ["region"]}
    assert moments(f, study_of(moment, weight="p"))["m"] == pytest.approx(cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1]))


def test_by_names_each_group(study_of):
    f = survey().assign(sex=lambda f: pd.Categorical(np.where(f.z > 0, "Male", "Female"), ["Male", "Female"]))
    found = moments(f, study_of({"kind": "mean", "outcome": "y", "by": "sex # year"}))
    expected = f.groupby(["sex", "year"], observed=True).y.mean()
    assert list(found) == [f"m[{sex},{year}]" for sex, year in expected.index]
    assert list(found.values()) == pytest.approx(expected.tolist())


def test_rows_without_weight_are_no_part_of_the_sample(measuring):
    f = survey().assign(p=lambda f: f.p.where(f.year > 0, 0).where(f.year != 1))
    found, said = measuring(f, {"kind": "mean", "outcome": "y"}, weight="p")
    assert found.summary["n"]["m"] == (f.year > 1).sum() and said == {"rows_dropped"}


ENTRIES = [
    {"kind": "mean"},
    {"kind": "quantile", "q": 0.3},
    {"kind": "correlation", "regressor": "x", "controls": ["w"]},
    {"kind": "ols", "regressor": "x", "relative": True},
    {"kind": "2sls", "regressor": "x", "instrument": ["z", "z2"], "controls": ["w"]},
]


@settings(max_examples=60)
@given(
    st.integers(0, 999),
    st.sampled_from(ENTRIES),
    st.sampled_from([[], ["region"], ["hh"], ["region", "year"], ["hh", "year"], ["region # year", "village"]]),
    st.sampled_from([None, "p"]),
    st.booleans(),
)
def test_a_draw_equals_the_moment_on_a_table_of_copies(seed, entry, effects, weight, row_by_row):
    effects = effects if "regressor" in entry else []
    moment = Moment.of("m", MomentEntry(outcome="y", where="z2 > -1", fixed_effects=effects, **entry), "test", weight)
    frame, counts = survey(seed), np.random.default_rng(seed).poisson(1, (40, 2))
    [sample] = samples_of(moment, Sheet.from_frame(frame, "data")).samples
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_sums, "_MOST_CELLS", 1 if row_by_row else _sums._MOST_CELLS)
        drawn = moment.kind.redrawn(sample, frame.village.to_numpy()[sample.rows])(counts.astype(float))
    for value, own in zip(drawn, counts.T, strict=True):
        [copies] = samples_of(moment, Sheet.from_frame(frame.loc[frame.index.repeat(own[frame.village])], "")).samples
        assert value == pytest.approx(copies.value(), rel=1e-7)


@pytest.mark.parametrize("effects", [[], ["hh"], ["region"]])
def test_a_drawn_variance_counts_each_copys_own_fixed_effects(effects):
    moment = Moment.of("m", MomentEntry(kind="variance", outcome="y", fixed_effects=effects), "test")
    frame, counts = survey(), np.random.default_rng(1).poisson(1, (40, 1))
    [sample] = samples_of(moment, Sheet.from_frame(frame, "data")).samples
    copies = pd.concat(
        [frame[counts[frame.village, 0] > k].assign(hh=lambda f, k=k: f.hh + 1000 * k) for k in range(9)]
    )
    [expected] = samples_of(moment, Sheet.from_frame(copies, "data")).samples
    assert moment.kind.redrawn(sample, frame.village.to_numpy())(1.0 * counts) == pytest.approx(expected.value())


@pytest.mark.parametrize(
    ("moment", "keys", "phrase"),
    [
        ({"kind": "quantile"}, {}, "needs a key 'q'"),
        ({"kind": "quantile", "q": 50}, {}, "less than 1"),
        ({"kind": "median", "controls": ["w"]}, {}, "takes no controls"),
        ({"kind": "mean"}, {"weight": "z"}, "cannot be negative"),
        ({"kind": "mean", "by": "y"}, {}, "has a single row"),
        ({"kind": "mean", "by": "year #"}, {}, "lacks a column"),
        ({"kind": "autocovariance", "lags": [1]}, {}, "Add a key such as time"),
        ({"kind": "mean"}, {"block_length": 5}, "for one series"),
        ({"kind": "mean"}, {"strata": "village", "cluster": "village"}, "stratum '0' of The data has a single cluster"),
        ({"kind": "median", "outcome": "y > -99"}, {}, "no standard error"),
    ],
)
def test_refusals(measuring, moment, keys, phrase):
    with pytest.raises(DataError, match=phrase):
        measuring(survey(), {"outcome": "y"} | moment, **keys)


def test_too_many_groups_are_refused_at_once(measuring):
    with pytest.raises(DataError, match="limit of 2,000 moments"):
        measuring(survey(n=3000), {"kind": "mean", "outcome": "x", "by": "y"})


def test_a_quantile_on_a_heap_is_doubted(measuring):
    f = survey().assign(y=lambda f: np.where(f.z.between(-0.3, 0.05), 0, f.z))
    assert measuring(f, {"kind": "median", "outcome": "y"})[1] == {"tied_quantile"}
    assert measuring(f, {"kind": "median", "outcome": "z"})[1] == set()
