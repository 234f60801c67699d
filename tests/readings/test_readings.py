import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from semac import SemacError, load, read_readings
from semac.readings.reader import Readings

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


@given(
    st.lists(st.tuples(st.integers(-9999, 9999), st.integers(-9999, 9999)), min_size=1, max_size=2),
    st.sampled_from([",", ";", "\t", " ", ", "]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["", "Lab log\n", '# a 5" probe\n']),
    st.sampled_from([[], [["Time", "A", "b"]], [["time", "a", "B"], ["s", "°C", "°C"]]]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1251"]),
    st.booleans(),
)
def test_any_mix_of_forms_reads_alike(
    tmp_path_factory, pairs, separator, end, title, head, encoding, comma
):
    x = np.array(pairs) / 100
    mark = "," if comma and separator in ";\t" else "."
    rows = [
        [str(i)] * bool(head) + [f"{v:.2f}".replace(".", mark) for v in row]
        for i, row in enumerate(x)
    ]
    text = title + end.join(map(separator.join, head + rows))
    assert read(tmp_path_factory.mktemp("r"), text, None, encoding).tolist() == x.tolist()


@pytest.mark.parametrize("options", [{}, {"delimiter": ","}, {"header": "a b", "footer": "end"}])
def test_savetxt(tmp_path, options):
    x = np.random.default_rng(0).normal(size=(300, 2))
    np.savetxt(tmp_path / "r.txt", x, **options)
    assert (read_readings(tmp_path / "r.txt", 2) == x).all()


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a;b\n1,234;2\n", {"decimal": ","}, [[1.234, 2]]),
        ("a;b\n1,234;2,000.5\n", {"decimal": "."}, [[1234, 2000.5]]),
        ("a;b\n1.234,5;2\n", {"decimal": ","}, [[1234.5, 2]]),
        ('a,b\n"1,234",2\n', {"decimal": "."}, [[1234, 2]]),
        ("101,102\n5,6\n", {"header": True}, [[5, 6]]),
        ("ERR,OFF\n5,6\n", {"header": False}, [[np.nan, np.nan], [5, 6]]),
    ],
)
def test_an_option_settles_what_is_ambiguous(tmp_path, text, options, expected):
    (tmp_path / "r.csv").write_text(text)
    np.testing.assert_array_equal(read_readings(tmp_path / "r.csv", 2, **options), expected)


def test_standard_input_serves_run_and_fit(folder):
    text = "a;b;c;d\r\n1;2;3;4,0\r\n".encode("utf-16")
    semac = [sys.executable, "-m", "semac"]
    assert b"24.0,ok" in subprocess.check_output(
        [*semac, "run", "table.json", "-", "--snr=60"], input=text
    )
    design = (
        "design --function=sum --nodes=4 --fit=- --levels=4 --slots=1 --method=analog -o t.json"
    )
    subprocess.run([*semac, *design.split()], input=text, check=True)
    assert load("t.json").alphabet.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a b\n21,5 22,7\n23,1 20,4\n", {}, [[21.5, 22.7], [23.1, 20.4]]),
        ("08:00 21,5\n08:05 23,1\n", {}, [[21.5], [23.1]]),
        ("site,a\nRoom 21,5\nRoom 23,1\n", {}, [[5], [1]]),
        ("Time (s)  a  b  c\n0.1 1 2 7\n", {"columns": ["a", "b"]}, [[1, 2]]),
        ("# t [s]  a  b\n0.1 1 2\n", {}, [[1, 2]]),
        ("A log of two probes\n1 2\n", {}, [[1, 2]]),
        ("temp\n21,5\n22,7\n", {"decimal": ","}, [[21.5], [22.7]]),
        ("0,1\n3,3\n0,1\n", {"header": True}, [[3, 3], [0, 1]]),
        ('a\n1\n""\n7\n', {}, [[1], [np.nan], [7]]),
        ("a,b\n1,2\n####,3\n#Fehler,1\n# note,1\n", {}, [[1, 2], [np.nan, 3], [np.nan, 1]]),
        ("a,b\n-,-\n1,2\n", {}, [[np.nan, np.nan], [1, 2]]),
        ("time,a,b\n,-,-\n0,1,2\n", {}, [[1, 2]]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-32-le", "utf-32-be"])
def test_no_cell_or_row_shifts(tmp_path, text, options, expected, encoding):
    (tmp_path / "r.csv").write_text(text, encoding)
    found = read_readings(tmp_path / "r.csv", len(expected[0]), **options)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [("temp\n21,5\n22,7\n", "1", "--decimal"), ("time of day a\n1 5\n", "a", "Quote names")],
)
def test_a_column_that_could_be_another_is_refused(tmp_path, text, column, message):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(SemacError, match=message):
        read_readings(tmp_path / "r.csv", 1, [column])


def test_a_time_is_never_taken_for_a_node_in_silence(tmp_path, caplog):
    read(tmp_path, "".join(f"{i * i},{i % 2}\n" for i in range(30)))
    assert "only rises" in caplog.text


@pytest.mark.parametrize(
    ("text", "sound"),
    [
        ("1\n4\n\n2\n", False),
        ("\n1\n4\n", False),
        ("1\n\n4\n2\n", False),
        ("a\n\n1\n\n4\n\n2\n\n", True),
        ("a\n\n1\n4\n2\n\n", True),
    ],
)
def test_a_blank_line_cannot_shift_one_nodes_rounds(tmp_path, text, sound):
    (tmp_path / "r.csv").write_text(text)
    batches = Readings(tmp_path / "r.csv", (4, 1), alone=True).batches()
    if sound:
        assert next(batches)[0].tolist() == [[1], [4], [2]]
    else:
        with pytest.raises(SemacError, match="Write NA"):
            next(batches)
