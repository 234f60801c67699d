import numpy as np
import pytest

from semac import SemacError, read_readings

CLEAN = "time,a,b\n1,1.5,2\n2,3,-4.25\n3,5,6\n"


def read(tmp_path, text, columns=None, encoding="utf-8"):
    (tmp_path / "r.csv").write_bytes(text.encode(encoding))
    return read_readings(tmp_path / "r.csv", 2, columns)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Lab log\n# a comment, with commas, in it\n" + CLEAN.replace("b\n", "b\ns,°C,°C\n"),
        "# " + CLEAN.replace(",", " "),
        "1.5,2\n3,-4.25\n5,6",
    ],
)
def test_forms_of_one_file_read_alike(tmp_path, text, encoding):
    assert read(tmp_path, text, None, encoding).tolist() == [[1.5, 2], [3, -4.25], [5, 6]]


def test_columns_go_by_name_in_any_case_or_by_number(tmp_path):
    assert read(tmp_path, CLEAN, [" B", "2"])[0].tolist() == [2, 1.5]


@pytest.mark.parametrize("header", ["", "a,b\n"])
def test_bad_cells_spoil_their_row_alone(tmp_path, header):
    found = read(tmp_path, header + "NA,NA\n4,2\n,1\nerr,5\n3\n1,1\n")
    assert np.isfinite(found).all(axis=1).tolist() == [False, True, False, False, False, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,a\n1,2\n", "1 columns of readings"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n1,2\n1,2,3\n", "line 4"),
        ("a\tb\n1,234\t2\n", "thousands"),
        ('a,b\n1,2\n1,"2\n3,4\n5,6\n', "quote"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, text, message):
    with pytest.raises(SemacError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("columns", [None, [2, 3]])
@pytest.mark.parametrize("header", ["time,1,2", ",0,1"])
def test_a_header_of_numbered_sensors_is_not_a_round(tmp_path, header, columns):
    assert read(tmp_path, header + "\n0,5,6\n1,7,8\n", columns).tolist() == [[5, 6], [7, 8]]


def test_no_row_vanishes_in_silence(tmp_path, caplog):
    (tmp_path / "r.csv").write_text("1,ERR,ERR\n1,2,3\n,,\n1,1,1\n")
    assert np.isnan(read_readings(tmp_path / "r.csv", 3)).sum(axis=1).tolist() == [2, 0, 0]
    assert "skipped 1 rows" in caplog.text
