import numpy as np
import pytest

from data_moments import DataWarning, bangladesh_targets, measure

# N, value, robust and village errors; then bootstrap errors by household and by village.
SURVEYS = {
    "no_assets": (1900, 0.4737, 0.0115, 0.0183, 0.0115, 0.0179),
    "migration_control": (303, 0.3597, 0.0276, 0.0458, 0.0284, 0.0430),
    "migration_effect": (1871, 0.2202, 0.0240, 0.0378, 0.0238, 0.0373),
    "migration_effect_year2": (1829, 0.0921, 0.0246, 0.0392, 0.0247, 0.0393),
    "late": (1870, 0.2962, 0.0950, 0.1604, 0.0973, 0.1723),
    "ols": (303, 0.0998, 0.0460, 0.0396, 0.0479, 0.0411),
    "repeat_migration": (104, 0.6827, 0.0459, 0.0491, 0.0458, 0.0500),
    "var_consumption_growth": (290, 0.1891, 0.0353, 0.0321, 0.0341, 0.0328),
}
OTHER_DEFINITIONS = [
    0.4536,
    0.1568,
    0.0511,
    0.2811,
    0.1292,
    0.3456,
    0.22,
    0.062,
    0.2066,
    0.1842,
    0.0749,
    0.3236,
    0.1045,
    0.2481,
]


@pytest.mark.parametrize(("resample", "column"), [("household", 4), ("village", 5)])
def test_bangladesh_surveys(outside_data, resample, column):
    with pytest.warns(DataWarning):
        found = measure(outside_data / "bangladesh", "bcm", resample=resample)
    expected, summary = np.array(list(SURVEYS.values())), found.summary.loc[list(SURVEYS)]
    np.testing.assert_allclose(
        summary[["n", "value", "se_robust", "se_clustered"]].astype(float), expected[:, :4], rtol=0, atol=5e-5
    )
    np.testing.assert_allclose(summary["se_bootstrap"], expected[:, column], rtol=0.1)
    np.testing.assert_allclose(found.definitions["value"], OTHER_DEFINITIONS, atol=5e-5)
    assert set(found.targets.index) == set(bangladesh_targets()[0].index) and found.draws.shape == (1000, 11)
