import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from data_moments import DataError, moments
from data_moments.statistics._series import block_length


def series(seed=0, n=500, rho=0.7):
    return pd.DataFrame({"t": np.arange(n), "y": lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=n))})


def panel(seed=0, share=0.8):
    """Shuffled, with gaps."""
    random = np.random.default_rng(seed)
    f = pd.DataFrame({"hh": np.arange(100).repeat(5), "year": np.tile(np.arange(1980, 1985), 100)})
    return f.assign(y=random.normal(size=100).repeat(5) + random.normal(size=500)).sample(frac=share, random_state=seed)


@given(st.integers(0, 999))
def test_autocovariances_are_those_of_the_wide_table(study_of, seed):
    f = panel(seed)
    wide = f.pivot(index="hh", columns="year", values="y")
    study = study_of(
        {"kind": "autocovariance", "outcome": "y", "lags": [0, 1, 3], "by": "year"}, household="hh", time="year"
    )
    expected = {f"m[{t},{k}]": wide[t].cov(wide[t - k]) for t in wide for k in (0, 1, 3) if t - k in wide}
    assert list(found := moments(f, study)) == list(expected) and found == pytest.approx(expected)


@given(
    st.integers(0, 999), st.sampled_from([("lag(y, 2)", 2), ("lag(lag(y))", 2), ("y - diff(y)", 1), ("lag(y, -1)", -1)])
)
def test_lags_go_by_time_and_respect_gaps(study_of, seed, case):
    f = panel(seed)
    wide = f.pivot(index="hh", columns="year", values="y")
    lagged = (
        wide.shift(1, axis=1).where(wide.notna()).shift(1, axis=1)
        if "lag(lag" in case[0]
        else wide.shift(case[1], axis=1)
    )
    found = moments(f, study_of({"kind": "mean", "outcome": case[0]}, household="hh", time="year"))
    assert found["m"] == pytest.approx(np.nanmean(lagged.where(wide.notna())))


def test_only_gaps_count_as_dropped_rows(measuring):
    moment, keys = {"kind": "variance", "outcome": "diff(y)"}, {"household": "hh", "time": "year"}
    found, said = measuring(panel(share=1), moment, **keys)
    assert not said and found.summary.loc["m", ["n", "clusters"]].tolist() == [400, 100]
    assert measuring(panel(), moment, **keys)[1] == {"rows_dropped"}


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("1990-03-31", periods=500, freq="QE"),
        pd.date_range("1990-01-01", periods=500, freq="MS").strftime("%Y-%m-%d"),
        pd.period_range("1990Q1", periods=500, freq="Q").astype(str),
        pd.date_range("1990-01-01", periods=500, freq="7D"),
    ],
)
def test_dates_count_in_their_own_period(study_of, times):
    study, f = study_of({"kind": "autocovariance", "outcome": "y", "lags": [1]}, time="t"), series()
    assert moments(f.assign(t=times).drop(7), study) == pytest.approx(moments(f.drop(7), study))


@pytest.mark.parametrize(
    ("table", "keys", "phrase"),
    [
        (panel(), {"time": "year"}, "name its `household`"),
        (pd.concat([panel(), panel()[:1]]), {"time": "year", "household": "hh"}, "same household and time"),
        (panel(), {"time": "year / 4", "household": "hh"}, "whole periods"),
        (panel(), {"time": "2 * year", "household": "hh"}, "no two rows lie 1 periods apart"),
        (series(), {"time": "t", "block_length": 400}, "at most half"),
    ],
)
def test_refusals(measuring, table, keys, phrase):
    with pytest.raises(DataError, match=phrase):
        measuring(table, {"kind": "autocovariance", "outcome": "y", "lags": [0, 1]}, **keys)


@pytest.mark.parametrize("rho", [0.3, 0.7, 0.9])
def test_the_block_length_agrees_with_arch(rho):
    from arch.bootstrap import optimal_block_length

    samples = [series(seed, rho=rho).y.to_numpy() for seed in range(15)]
    ratios = [block_length(y) / optimal_block_length(y)["circular"].item() for y in samples]
    assert np.median(ratios) == pytest.approx(1, abs=0.03)


def test_a_series_errors_agree_with_statsmodels_and_arch(measuring):
    from arch.bootstrap import CircularBlockBootstrap

    f = series()
    found, said = measuring(f.sample(frac=1, random_state=0), {"kind": "mean", "outcome": "y"}, 3000, time="t")
    length, row = found.block_length, found.summary.loc["m"]
    peer = smf.ols("y ~ 1", f).fit(cov_type="HAC", cov_kwds={"maxlags": length - 1, "use_correction": True})
    assert not said and row["se_newey_west"] == pytest.approx(peer.bse.item())
    blocks = CircularBlockBootstrap(length, f.y.to_numpy(), seed=0).apply(np.mean, 3000)
    assert row["se_bootstrap"] == pytest.approx(blocks.std(), rel=0.06) and row["se_bootstrap"] > 1.7 * row["se_robust"]


def test_a_random_walk_is_doubted(measuring):
    assert measuring(series(rho=1), {"kind": "mean", "outcome": "y"}, time="t")[1] == {"persistent_series"}


def test_strata_of_two_clusters_give_the_textbook_error(measuring):
    random = np.random.default_rng(0)
    f = pd.DataFrame({"stratum": np.arange(30).repeat(10), "psu": np.arange(60).repeat(5)})
    f["y"] = f.stratum + random.normal(size=60).repeat(5) + random.normal(size=300)
    pairs = f.groupby("psu").y.mean().to_numpy().reshape(30, 2)
    expected, moment = np.sqrt(np.sum(np.diff(pairs) ** 2)) / 60, {"kind": "mean", "outcome": "y"}
    found, said = measuring(f, moment, 3000, strata="stratum", cluster="psu")
    assert not said and found.summary["se_clustered"]["m"] == pytest.approx(expected)
    assert found.targets["se"]["m"] == pytest.approx(expected, rel=0.05)
    again, said = measuring(f.assign(psu=f.psu % 2), moment, 3000, strata="stratum", cluster="psu")
    assert said == {"clusters_span_strata"} and again.targets.equals(found.targets)
