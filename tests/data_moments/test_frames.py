import pandas as pd
import pytest

from data_moments import DataError, moments


@pytest.mark.parametrize("where", ["date >= 2020", "2020 <= date", "date < 20201015", "date in [2019, 2020]"])
def test_dates_are_not_compared_with_a_year(study_of, where):
    table = pd.DataFrame({"date": pd.date_range("2018", periods=4, freq="YS"), "y": range(4)})
    with pytest.raises(DataError, match="with a number"):
        moments(table, study_of({"kind": "mean", "outcome": "y", "where": where}))


def test_nullable_columns(study_of):
    table = pd.DataFrame({"x": pd.array([0.1, 0.1, 0.3, 0.3, None], "Float32"), "k": pd.array([None] * 5, "Int64")})
    assert moments(table, study_of({"kind": "mean", "outcome": "x <= 0.1"})) == {"m": 0.5}
    with pytest.raises(DataError, match="k is missing"):
        moments(table, study_of({"kind": "mean", "outcome": "k"}))


@pytest.mark.parametrize("groups", [[4.0, 12.0, None], [4, 12, None], [False, True, None]])
def test_categories_of_numbers_are_named_and_ordered_as_numbers(study_of, groups):
    table, study = pd.DataFrame({"g": groups * 2, "y": range(6)}), study_of({"kind": "mean", "outcome": "y", "by": "g"})
    found = moments(table.astype({"g": "category"}), study)
    assert list(found.items()) == list(moments(table.astype({"g": float}), study).items())
