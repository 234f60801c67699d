import json
import pickle
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from brute_force import every_input
from conftest import ROOT
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import semac
from semac.tables.table import digest
from semac.tables.table_file import schema

FIXTURES = ROOT / "tests/fixtures"


@pytest.mark.parametrize(
    ("name", "f"), [("groups", lambda x: x[0] * x[2] - x[1]), ("packed", np.prod), ("csi-fit", max)]
)
def test_version_1_tables_open_whole(name, f):
    table = semac.load(FIXTURES / f"v1-{name}.json")
    points, truth = every_input(table, f)
    assert table.decode(points, "nearest") == pytest.approx(truth)


def test_version_1_keeps_lattices_priors_and_csi_errors():
    lattice = semac.load(FIXTURES / "v1-lattice.json")
    x = np.random.default_rng(0).integers(1, 17, (50, 20))
    assert lattice.decode(lattice.encode(x).sum(axis=1), "nearest") == pytest.approx(x.sum(axis=1))
    fitted = semac.load(FIXTURES / "v1-csi-fit.json")
    assert (fitted.csi_error, fitted.reading_range) == (semac.CsiError(5, 2), (0, 9))
    assert fitted.prior[0] == pytest.approx([5 / 11, 3 / 11, 3 / 11])


def test_a_table_pickles(table):
    assert digest(pickle.loads(pickle.dumps(table))) == digest(table)


def test_a_table_survives_its_file_and_an_editor(folder, table):
    document = json.loads(Path("table.json").read_text())
    jsonschema.validate(document, schema())
    for encoding in ("utf-8-sig", "utf-16"):
        Path("t.json").write_text(
            json.dumps(document, indent=8, sort_keys=True), encoding, newline="\r\n"
        )
        again = semac.load("t.json")
        assert (again.codebook == table.codebook).all() and again.made == table.made


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda t: t[: len(t) // 2], "truncated"),
        (lambda t: "", "empty"),
        (lambda t: "a,b\n1,2\n", "not a gr-semac table"),
        (lambda t: t.replace('"version": 1', '"version": 4'), "newer"),
        (lambda t: t.replace('"slots": 2', '"slots": 3'), "too few"),
        (lambda t: t.replace('"slots": 2', '"slots": "2"'), "slots"),
        (lambda t: t.replace('"levels": 4', '"levels": 4000'), "limit"),
        (lambda t: t.replace("256.0", "255.0"), "digest"),
    ],
)
def test_damage_is_named(folder, damage, message):
    Path("t.json").write_text(damage(Path("table.json").read_text()))
    with pytest.raises(semac.SemacError, match=message):
        semac.load("t.json")


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.floats(0, 0.999), st.sampled_from([b"", b"0", b"9", b"-", b"e", b"[", b'"', b",", b"\xff"])
)
def test_a_changed_byte_never_gives_another_table(folder, table, where, byte):
    data = Path("table.json").read_bytes()
    at = int(where * len(data))
    Path("t.json").write_bytes(data[:at] + byte + data[at + 1 :])
    try:
        assert digest(semac.load("t.json")) == digest(table)
    except semac.SemacError as error:
        assert "t.json" in str(error)
