"""Arrays and numbers as people have them."""

import json

import numpy as np
import pandas as pd
import pytest

import semac

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # of np.matrix
MASKED = np.ma.masked_equal([[1, 2, 3, 4], [1, 2, 3, 7]], 7)
FORMS = {
    "masked": lambda: MASKED,
    "masked rows": lambda: list(MASKED),
    "matrix": lambda: np.matrix(MASKED.astype(float).filled(np.nan)),
    "frame": lambda: pd.DataFrame(MASKED.tolist()),
    "nullable frame": lambda: pd.DataFrame(MASKED.tolist()).astype("Int64"),
    "None": MASKED.tolist,
}


@pytest.mark.parametrize("form", FORMS)
def test_what_is_absent_is_no_reading(table, form):
    x = FORMS[form]()
    truth = table.evaluate(x)
    assert type(truth) is np.ndarray and truth == pytest.approx([24, np.nan], nan_ok=True)
    assert np.isnan(table.encode(x)).any(axis=2).tolist() == MASKED.mask.tolist()
    assert semac.run_rounds(table, x, snr_db=60).status.tolist() == ["ok", "no-reading"]
    assert semac.fit(x, 4).alphabet.tolist() == [1, 2, 3, 4]


def test_masked_symbols_and_values(table):
    y = np.ma.array(table.encode([[1, 2, 3, 4]] * 2).sum(axis=1), mask=[[0, 0], [0, 1]])
    assert table.decode(y, "nearest") == pytest.approx([24, np.nan], nan_ok=True)
    assert table.decode(np.matrix(y.data), "nearest").shape == (2,)
    with pytest.raises(semac.SemacError, match="finite"):
        semac.design("sum", 2, MASKED[1], 1)


@pytest.mark.parametrize(
    "x",
    [
        np.ones((1, 4), complex),
        np.ones((1, 4), "M8[s]"),
        pd.DataFrame({"t": pd.to_datetime(["2020-01-01"]), "a": 1, "b": 1, "c": 1}),
    ],
)
def test_what_numpy_would_mangle_is_refused(table, x):
    with pytest.raises(semac.SemacError, match="array of numbers"):
        table.evaluate(x)


def test_numpy_scalars_serve_as_numbers(folder):
    three, error = np.int64(3), semac.CsiError(np.float32(2), np.int8(1))
    table = semac.design(
        "sum",
        three,
        np.arange(4),
        np.array(2),
        method="analog",
        snr_db=np.float32(5),
        seed=three,
        csi_error=error,
    )
    table.save("t.json")
    assert json.loads(json.dumps(semac.inspect(table)))["csi_error"]["phase_deg"] == 2
    np.savetxt("r.csv", [[1, 2, 3]])
    options = {
        "symbols": np.int64(96),
        "rate": np.float32(1e6),
        "seed": np.uint8(1),
        "snr_db": np.array(40),
        "sigma": np.True_,
    }
    assert semac.run_file(table, "r.csv", "a.csv", link="ofdm", record="air", **options) == {
        "ok": 1
    }
    assert semac.run_cp(table, "b.csv", replay="air", sigma=np.True_) == {"ok": 1}


def test_a_number_in_quotes_is_called_text(table):
    for call in (lambda: semac.design("sum", "3", range(4), 1), lambda: table.noise_var("10")):
        with pytest.raises(semac.SemacError, match="not the text '"):
            call()
