import numpy as np
import pandas as pd
import pytest

from data_moments import DataError
from data_moments.files._sheet import Sheet
from data_moments.statistics._formulas import Formula


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a > 0 and `b c` > 0", [1, 0, np.nan, 0]),
        ("a > 0 or `b c` > 0", [1, np.nan, 1, 0]),
        ("not a", [0, 1, np.nan, 0]),
        ("log(a) + 2 ** -1", [0.5, np.nan, np.nan, np.nan]),
        ("-1 < a <= 1", [1, 1, np.nan, 0]),
        ("a in [0, -1]", [0, 1, np.nan, 1]),
    ],
)
def test_missing_values_in_formulas(text, expected):
    sheet = Sheet.from_frame(pd.DataFrame({"a": [1, 0, None, -1], "b c": [1, None, 1, 0]}), "data")
    np.testing.assert_array_equal(Formula(text, "test").values(sheet), expected)


@pytest.mark.parametrize(
    "text",
    ["open('made', 'w')", "y.mean()", "y[0]", "[a for a in y]", "lambda: 1", "y = 1", "'text'", "y is y", "y # x"],
)
def test_formulas_are_not_code(text):
    with pytest.raises(DataError, match="cannot|combines groups"):
        Formula(text, "test")
