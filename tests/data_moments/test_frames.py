import pandas as pd
import pytest

from data_moments import DataError, moments


@pytest.mark.parametrize("where", ["date >= 2020", "2020 <= date", "date < 20201015", "date in [2019, 2020]"])
def test_dates_are_not_compared_with_a_year(study_of, where):
    table = pd.DataFrame({"date": pd.date_range("2018", periods=4, freq="YS"), "y": range(4)})
    with pytest.raises(DataError, match="with a number"):
        moments(table, study_of({"kind": "mean", "outcome": "y", "where": where}))
