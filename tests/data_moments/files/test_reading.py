import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from data_moments import DataError, DataWarning, read_draws, read_matrix, read_targets
from data_moments.files import _limits
from data_moments.files._numbers import Notation

CLEAN = "moment,value,se\nshare,0.47,0.02\ngröße,-1.89,0.18\n"
KNOWN = ["share", "größe"]
EXPECTED = pd.DataFrame({"value": [0.47, -1.89], "se": [0.02, 0.18]}, pd.Index(KNOWN, name="moment"))


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"]
)
def test_encodings(saved, encoding):
    pd.testing.assert_frame_equal(read_targets(saved(CLEAN.replace("\n", "\r\n"), encoding), KNOWN), EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace("\n", "\r"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        'moment,value,se\nshare,"0,47","0,02"\ngröße,"-1,89","0,18"\n',
        "Table 1: targets, 2008\n\n,,\n Moment , VALUE ,Std. Err.\n\n SHARE\u00a0, 0.47 "
        ",0.02,\n,,\nGRÖSSE,\u22121.89,0.18\n",
        "se,notes,value,moment\n0.18,a,-1.89,größe\n2%,b,47 %,share\n",
        "moment,value\nshare,0.47 (0.02)\ngröße,-1.89*** (0.18)\n",
        "moment,value\nshare,0.47\n,(0.02)\ngröße,-1.89\n,(0.18)\n",
        "moment,value,se\nshare,47%,(0.02)\nmoment,value,se\n# a comment\ngröße,-189E-2,[.18]\n\x1a",
    ],
)
def test_forms_of_targets(saved, text):
    pd.testing.assert_frame_equal(read_targets(saved(text), KNOWN).loc[KNOWN], EXPECTED)


def test_workbooks_and_stata_files(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as writer:
        pd.DataFrame({"Read me": ["notes"]}).to_excel(writer, sheet_name="Cover")
        EXPECTED.to_excel(writer, sheet_name="Targets", startrow=3, startcol=1)
    labelled = EXPECTED.astype(np.float32).reset_index().astype({"moment": "category"})
    labelled.to_stata(tmp_path / "t.dta", write_index=False, version=118)
    for name in ("t.xlsx", "t.dta"):
        pd.testing.assert_frame_equal(read_targets(tmp_path / name), EXPECTED, check_exact=True)


def test_a_closing_note_is_reported(saved):
    with pytest.warns(DataWarning, match="row 4 is taken as a note"):
        pd.testing.assert_frame_equal(read_targets(saved(CLEAN + "Source: our survey\n")), EXPECTED)


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        (CLEAN + "Share,1,1\n", "row 4: the moment 'share' is also in row 2"),
        (CLEAN.replace("share", "shar"), "Did you mean 'share'"),
        (CLEAN.replace("0.02", "-0.02"), "row 2, column 'se'.*positive"),
        (CLEAN.replace("0.02", ""), "for every moment, or for none"),
        (CLEAN.replace("0.47", ""), "row 2, column 'value' is empty"),
        (CLEAN.replace("0.47", "about half"), "not a number"),
        (CLEAN.replace("0.47", "(0.47)"), "with a minus"),
        (CLEAN.replace("0.47", "1_0"), "not a number"),
        (CLEAN.replace("0.47", "10²"), "not a number"),
        (CLEAN.replace("0.47", "inf"), "infinite"),
        (CLEAN.replace(".", ","), "more cells than the header"),
        (CLEAN.replace("share", '"share'), "quotation mark"),
        ("moment,value,se\nshare,47%,1.1\n", "points or a fraction"),
        ("moment;value\nshare;1,234\n", "ambiguous"),
        ("moment;value;se\nshare;1.890;0,18\n", "ambiguous"),
        ("moment,value,value\nshare,1,2\n", "2 columns for 'value'"),
        ("moment,valu\nshare,1\n", "no column 'value'"),
        ("moment,value\n", "no rows"),
        ("", "empty"),
    ],
)
def test_refusals(saved, text, phrase):
    with pytest.raises(DataError, match=phrase):
        read_targets(saved(text), KNOWN)


@pytest.mark.parametrize(
    "text",
    [
        ",a,b\na,4,1\nb,1,9\n",
        "Covariance\nmoment;B;A\nA;1,0;4,0\nB;9,0;1,0\n",
        "name,a,b\na,4\nb,1,9\n",
        ",c,b,a\nc,1,0,0\nb,0,9,1\na,0,1,4\n",
    ],
)
def test_matrices_are_matched_by_name(saved, text):
    assert read_matrix(saved(text), ["a", "b"]).to_numpy().tolist() == [[4, 1], [1, 9]]


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("a,b\n4,1\n1,9\n", "by position"),
        (",a,b\na,4,1\n", "0 rows for 'b'"),
        (",a,b\na,4,\nb,,9\n", "is empty"),
        (",a\na,4\n", "no column 'b'"),
    ],
)
def test_bad_matrices(saved, text, phrase):
    with pytest.raises(DataError, match=phrase):
        read_matrix(saved(text), ["a", "b"])


def test_draws(saved):
    assert read_draws(saved("m\n0,5\n1,25\n"), ["m"])["m"].tolist() == [0.5, 1.25]
    with pytest.raises(DataError, match="looks like a summary"):
        read_draws(saved("draw,m\n1,0.5\n2,0.7\nMean,0.6\n"), ["m"])


def test_size_limits(saved, monkeypatch, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(101_000_000)
    with pytest.raises(DataError, match="limit for this kind of file is 100 MB"):
        read_targets(tmp_path / "huge.csv")
    monkeypatch.setattr(_limits, "MAX_ROWS", 1)
    with pytest.raises(DataError, match="limit of 1 rows"):
        read_targets(saved(CLEAN))


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]))
def test_grouped_numbers_round_trip(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert Notation(";").number(text) == cents / 100


@pytest.mark.parametrize(
    ("text", "phrase"),
    [("moment,value,se\nshare,0,47\n", "If you mean 0.47"), ("moment,value,se\nshare,0.5\n", "fewer cells")],
)
def test_cells_that_may_have_slipped_are_reported(saved, text, phrase):
    with pytest.warns(DataWarning, match=phrase):
        read_targets(saved(text))
