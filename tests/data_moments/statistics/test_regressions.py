"""Slopes and their errors against linearmodels, on designs that are badly scaled, collinear, nested and weighted."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linearmodels.iv import IV2SLS

from data_moments import DataError
from tests.data_moments.statistics.test_kinds import survey

SCALES = st.sampled_from([1e-9, 1.0, 1e9])


@settings(max_examples=40)
@given(
    st.integers(0, 999),
    st.tuples(SCALES, SCALES, SCALES),
    st.sampled_from([0, 1e6]),
    st.sampled_from([[], ["region"], ["village", "district"], ["region", "year"], ["region # year"]]),
    st.booleans(),
    st.booleans(),
    st.booleans(),
)
def test_against_linearmodels(measuring, seed, scales, offset, effects, weighted, collinear, instrumented):
    """linearmodels gets the clean design, and we get it rescaled, shifted and with controls that add nothing."""
    f = survey(seed).assign(district=lambda f: f.village // 5, cell=lambda f: 10 * f.region + f.year)
    dummies = "".join(f" + C({'cell' if '#' in each else each})" for each in effects if each != "district")
    formula = f"y ~ 1 + w + z2{dummies} + {'[x ~ z]' if instrumented else 'x'}"
    peer = IV2SLS.from_formula(formula, f, weights=f.p if weighted else None)
    robust = peer.fit(cov_type="robust", debiased=True)
    clustered = peer.fit(cov_type="clustered", clusters=f.village, debiased=True)

    hard = f.assign(y=(f.y + offset) * scales[0], x=(f.x + offset) * scales[1], w=(f.w + offset) * scales[2])
    moment = {"kind": "2sls", "instrument": ["z", "2 * z"]} if instrumented else {"kind": "ols"}
    controls = ["w", "z2"] + ["3 * w", f"w / {scales[2]} - z2", "7"] * collinear
    moment |= {"outcome": "y", "regressor": "x", "controls": controls, "fixed_effects": effects}
    found, said = measuring(hard, moment, cluster="village", **({"weight": "p * 1e6"} if weighted else {}))
    expected = np.array([robust.params["x"], robust.std_errors["x"], clustered.std_errors["x"]]) * scales[0] / scales[1]
    assert found.summary.loc["m", ["value", "se_robust", "se_clustered"]].tolist() == pytest.approx(expected, 1e-6, 0)
    assert ("control_dropped" in said) == collinear


def test_the_first_stage_f_agrees_with_statsmodels(measuring):
    import statsmodels.formula.api as smf

    f = survey()
    moment = {"kind": "2sls", "outcome": "y", "regressor": "x", "instrument": ["z", "z2"], "controls": ["w"]}
    peer = smf.wls("x ~ z + z2 + w", f, weights=f.p).fit(cov_type="cluster", cov_kwds={"groups": f.village})
    found = measuring(f, moment, weight="p", cluster="village")[0].summary["first_stage_f"]["m"]
    assert found == pytest.approx(peer.f_test("z = 0, z2 = 0").fvalue)


@pytest.mark.parametrize("degree", [3, 4, 6])
def test_a_polynomial_in_calendar_years_keeps_its_terms(measuring, degree):
    f = survey().assign(year=lambda f: 2000 + f.village % 16)
    f = f.assign(y=f.y + (f.year - 2008.0) ** degree / 1e3, **{f"t{k}": 1.0 * f.year**k for k in range(1, 5)})

    def slope(controls):
        found, said = measuring(f, {"kind": "ols", "outcome": "y", "regressor": "x", "controls": controls}, 50)
        assert not said
        return [found.summary["value"]["m"], *found.draws["m"]]

    expected = slope([f"(year - 2008)**{k}" for k in range(1, degree + 1)])
    assert slope(["year", *(f"year**{k}" for k in range(2, degree + 1))]) == pytest.approx(expected, rel=1e-7)
    if degree < 5:  # as columns of the file, where nothing shows that they are powers
        assert slope([f"t{k}" for k in range(1, degree + 1)]) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("effects", [["year"], ["year", "region"]])
def test_what_fixed_effects_explain_is_dropped_or_refused(measuring, effects):
    f = survey().assign(year=lambda f: 2000 + f.village % 16)
    moment = {"kind": "ols", "outcome": "y", "regressor": "x", "fixed_effects": effects}
    found, said = measuring(f, moment | {"controls": ["year", "year**3", "year**4", "w"]})
    assert said == {"control_dropped"}
    pd.testing.assert_frame_equal(found.summary, measuring(f, moment | {"controls": ["w"]})[0].summary, rtol=1e-6)
    with pytest.raises(DataError, match="constant in the sample, given"):
        measuring(f, moment | {"regressor": "year**2"})


def test_two_treated_villages_are_few_clusters(measuring):
    moment = {"kind": "ols", "outcome": "y", "regressor": "village < 2"}
    assert "few_clusters" in measuring(survey(), moment, cluster="village")[1]
    assert not measuring(survey(), moment | {"regressor": "village < 20"}, cluster="village")[1]


def test_rows_redrawn_within_small_groups_are_doubted(measuring):
    moment = {"kind": "variance", "outcome": "y", "fixed_effects": ["hh"]}
    assert "split_groups" in measuring(survey(), moment)[1] and not measuring(survey(), moment, cluster="village")[1]


def test_a_few_wild_draws_do_not_decide_a_2sls_error(study_of):
    from data_moments import DataWarning, measure

    random = np.random.default_rng(4)
    z, u, e = random.normal(size=(3, 200))
    f = pd.DataFrame({"z": z, "x": 0.3 * z + u + e, "y": u + 0.3 * e})
    study, errors = study_of({"kind": "2sls", "outcome": "y", "regressor": "x", "instrument": "z"}), []
    for seed in range(3):
        with pytest.warns(DataWarning) as said:
            found = measure(f, study, seed=seed)
        assert "heavy_tails" in {each.message.code for each in said}
        errors.append(found.targets["se"]["m"])
    assert errors == pytest.approx([found.summary["se_robust"]["m"]] * 3, rel=0.4) and np.ptp(errors) < 0.15 * errors[0]
