"""Files as people and their programs save them give the clean file's result, or a refusal with the cause."""

from pathlib import Path

import pandas as pd
import pytest

from data_moments import DataError, measure, read_draws, read_matrix, read_targets

EXAMPLE = Path(__file__).parents[3] / "examples" / "study"
HOUSEHOLDS = pd.read_csv(EXAMPLE / "households.csv")
TABLE = HOUSEHOLDS.to_csv(index=False)
STUDY = (EXAMPLE / "study.toml").read_text()


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.fixture
def measured(saved):
    def summary(table=TABLE, study=STUDY):
        data = table if isinstance(table, Path) else saved(table)
        return measure(data, saved(study, "study.toml"), bootstrap=10).summary.drop(columns="se_bootstrap")

    return summary


@pytest.mark.parametrize(
    "text",
    [",a,b,\na,4,1,\nb,1,9,\n", "a\tb\na\t4\t1\nb\t1\t9\n", '"b" "a"\n"a" 1 4\n"b" 9 1\n', "   a  b\na  4\nb  1  9\n"],
)
def test_matrices_with_a_closing_delimiter_or_no_corner(saved, text):
    assert read_matrix(saved(text), ["a", "b"]).to_numpy().tolist() == [[4, 1], [1, 9]]


@pytest.mark.parametrize(
    ("text", "phrase"),
    [("moment,aa,bb\naa,4,1,5\nbb,1,9,0\n", "more cells"), (",aa,bb\naa,4,1\nbbb,1,9\n", "Is it 'bbb'")],
)
def test_misaligned_matrices(saved, text, phrase):
    with pytest.raises(DataError, match=phrase):
        read_matrix(saved(text), ["aa", "bb"])


@pytest.mark.parametrize("heading", ["std.error", "Standard errors", "SE (clustered)", "Robust Std. Err."])
def test_headings_of_standard_errors(saved, heading):
    assert read_targets(saved(f"moment,value,{heading}\na,1,0.2\n"))["se"].tolist() == [0.2]


def test_a_gap_between_spaces_does_not_shift_cells(saved):
    with pytest.raises(DataError, match="row 3 has fewer cells"):
        read_draws(saved("a b c\n1 2 3\n  5 6\n"), ["a", "b"])


@pytest.mark.parametrize(
    "table",
    [
        TABLE.replace("offer", "Offer.", 1),
        TABLE.replace("north", "north.", 1),
        TABLE.replace("north", "Nörth").encode("cp1252"),
        TABLE.replace("north", "Север").encode("cp1251"),
        TABLE.replace("north", "北部").encode("cp936"),
        HOUSEHOLDS.assign(village="V" + HOUSEHOLDS.village.astype(str)).to_csv(),
        HOUSEHOLDS.assign(village=HOUSEHOLDS.village + 0.1).to_csv(),
        HOUSEHOLDS.assign(migrant=HOUSEHOLDS.migrant.map({0: "FALSCH", 1: "WAHR"})).to_csv(sep=";", decimal=","),
        HOUSEHOLDS.assign(unused="é").to_csv(encoding="utf-8").encode("utf-8-sig").replace("é".encode(), b"\xe9", 1),
    ],
    ids=["arm", "district", "cp1252", "cp1251", "cp936", "text ids", "split ids", "German", "unused stray byte"],
)
@pytest.mark.filterwarnings("ignore::data_moments.DataWarning")
def test_forms_of_households(measured, table):
    pd.testing.assert_frame_equal(measured(table), measured())


@pytest.mark.parametrize("count", [1, 70])
def test_mixed_encodings_do_not_split_a_group(measured, count):
    table = TABLE.replace("north", "nörth").encode().replace("ö".encode(), b"\xf6", count)
    with pytest.raises(DataError, match=r"row 2, column 'district'.*same encoding"):
        measured(table)


def test_ids_that_are_equal_only_as_numbers(measured):
    with pytest.raises(DataError, match=r"'1\.10' and '1\.1' could be one group or two"):
        measured(HOUSEHOLDS.assign(village="1." + HOUSEHOLDS.village.astype(str)).to_csv())


def test_an_empty_column_is_named(measured):
    with pytest.raises(DataError, match="size is missing or undefined in every row"):
        measured(HOUSEHOLDS.assign(size=None).to_csv())


def test_stata_floats_and_labels(measured, tmp_path):
    stored = HOUSEHOLDS.astype({"consumption": "float32", "village": "float32", "arm": "category"})
    stored.to_stata(tmp_path / "h.dta", value_labels={"migrant": {0: "Stayed", 1: "Left"}})
    pd.testing.assert_frame_equal(measured(tmp_path / "h.dta"), measured(), check_exact=True)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("arm == ", "arm\u00a0==\u00a0"),
        ('"control"', "\u201ccontrol\u201d"),
        ('== "control"', '\u2260 "offer"'),
        ("log(consumption / size)", "log(consumption) \u2212 log(size)"),
        ("true", "True"),
    ],
)
def test_forms_of_studies(measured, clean, typed):
    assert clean in STUDY
    pd.testing.assert_frame_equal(measured(study=STUDY.replace(clean, typed).encode("utf-16")), measured())


def test_nested_fixed_effects_use_no_degrees_of_freedom(measured):
    study = 'cluster = "village"\n[moments.m]\nkind = "variance"\noutcome = "consumption"\nfixed_effects = {}'
    nested = measured(study=study.format(["district", "arm", "village"]))
    within = HOUSEHOLDS.consumption - HOUSEHOLDS.groupby("village").consumption.transform("mean")
    assert nested["value"]["m"] == pytest.approx((within**2).sum() / (320 - 40))
