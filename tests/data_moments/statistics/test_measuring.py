import numpy as np
import pandas as pd
import pytest

from data_moments import DataError, DataWarning, measure


def households(seed=0, n=600):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.normal(size=(n, 4)), columns=["z", "z2", "w", "u"])
    frame = frame.assign(
        village=random.integers(40, size=n), region=random.integers(6, size=n), year=random.integers(4, size=n)
    )
    frame["x"] = frame.z + 0.5 * frame.z2 + frame.u + 0.3 * frame.region + random.normal(size=n)
    frame["y"] = 20 + 2 * frame.x + frame.w + frame.year + frame.u * (1 + frame.village % 3)
    return frame


@pytest.fixture
def study(tmp_path):
    def write(moment, cluster='cluster = "village"'):
        (tmp_path / "study.toml").write_text(f"{cluster}\nmoments.m = {{ {moment} }}\n")
        return tmp_path / "study.toml"

    return write


@pytest.mark.parametrize("effects", [[], ["region"], ["region", "year"]])
@pytest.mark.parametrize("instruments", [["z"], ["z", "z2"]])
def test_clustered_2sls_agrees_with_linearmodels(study, effects, instruments):
    from linearmodels.iv import IV2SLS

    frame = households()
    moment = (
        f'kind = "2sls", outcome = "y", regressor = "x", instrument = {instruments}, controls = ["w"], '
        f"fixed_effects = {effects}"
    )
    found = measure(frame, study(moment), bootstrap=10).summary.loc["m"]
    peer = IV2SLS.from_formula(
        f"y ~ 1 + w {''.join(f'+ C({e})' for e in effects)} + [x ~ {' + '.join(instruments)}]", frame
    )
    clustered = peer.fit(cov_type="clustered", clusters=frame.village, debiased=True)
    expected = [
        clustered.params["x"],
        clustered.std_errors["x"],
        peer.fit(cov_type="robust", debiased=True).std_errors["x"],
    ]
    assert found[["value", "se_clustered", "se_robust"]].tolist() == pytest.approx(expected, rel=1e-8)


def test_the_error_of_a_relative_slope_matches_its_bootstrap(study):
    frame = households(n=2000).assign(y=lambda f: f.y - 18)
    found = measure(
        frame, study('kind = "ols", outcome = "y", regressor = "x", relative = true', ""), bootstrap=2000
    ).summary
    assert found["se_robust"]["m"] == pytest.approx(found["se_bootstrap"]["m"], rel=0.06)


def test_stata_labels_serve_as_text_and_as_numbers(study, tmp_path):
    frame = households().assign(arm=lambda f: f.village % 2)
    frame.to_stata(tmp_path / "h.dta", write_index=False, value_labels={"arm": {0: "No one", 1: "Yes"}})
    for where in ("arm == 1", "arm == 'yes'", "arm not in ['No one']"):
        found = measure(tmp_path / "h.dta", study(f'kind = "mean", outcome = "y", where = "{where}"'), bootstrap=10)
        assert found.targets["value"]["m"] == pytest.approx(frame.y[frame.arm == 1].mean())


@pytest.mark.parametrize(
    ("moment", "phrase"),
    [
        ('kind = "mean", outcome = "y", where = "y > 1000"', "sample is empty"),
        (
            'kind = "2sls", outcome = "y", regressor = "x", instrument = "year", where = "year == 1"',
            "instrument year is constant",
        ),
        (
            'kind = "2sls", outcome = "y", regressor = "x", instrument = "year", fixed_effects = ["year"]',
            "constant in the sample, given",
        ),
        ('kind = "mean", outcome = "y", where = "village == 3"', "one cluster"),
        ('kind = "mean", outcome = "yy"', "no column 'yy'"),
        ('kind = "ols", outcome = "y"', "needs a key 'regressor'"),
        ('kind = "mean", outcom = "y"', "Did you mean 'outcome'"),
        ('kind = "mean", outcome = "y", where = "year == \'one\'"', "never holds"),
    ],
)
def test_refusals(study, moment, phrase):
    with pytest.raises(DataError, match=phrase):
        measure(households(), study(moment), bootstrap=10)


@pytest.mark.parametrize(
    ("moment", "phrase"),
    [
        ('kind = "2sls", outcome = "y", regressor = "x", instrument = "w"', "weak first stage"),
        ('kind = "mean", outcome = "x", log = true', "dropped"),
    ],
)
def test_warnings(study, moment, phrase):
    with pytest.warns(DataWarning, match=phrase):
        measure(households(), study(moment), bootstrap=10)
