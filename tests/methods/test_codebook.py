"""Tables for the user's own symbols."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
import scipy
from brute_force import field_rounds, mmse_nmse_db, nmse_db, noise, through_air
from flowgraphs import through_ideal_blocks

import semac

DESIGN = "design --function max --nodes 3 --values 1:4 --slots 2 -o own.json --codebook"


def symbols(*shape):
    return 7 * noise(np.random.default_rng(0), shape)


@pytest.mark.parametrize("name", ["c.npy", "c.mat"])
@pytest.mark.parametrize("shape", [(4, 2), (3, 4, 2)], ids=["shared", "each its own"])
def test_simulate_and_the_links_agree_with_numpy(command, name, shape):
    given = symbols(*shape)
    np.save("c.npy", given)
    scipy.io.savemat("c.mat", {"C": given, "snr": 10})
    assert command(DESIGN, name)[0] == 0
    table = semac.load("own.json")
    scaled = given / np.linalg.norm(given, axis=-2).max()
    assert table.codebook == pytest.approx(np.broadcast_to(scaled, (3, 4, 2)))
    assert semac.simulate(table, 8)[0].nmse_db == pytest.approx(
        mmse_nmse_db(table, max, 8), abs=0.3
    )
    x = np.random.default_rng(1).integers(1, 5, (500, 3))
    for found in (
        through_ideal_blocks(table, x, 50),
        semac.run_rounds(table, x, link="ofdm", snr_db=50),
    ):
        assert found.estimate == pytest.approx(x.max(axis=1), abs=0.01)


@pytest.mark.parametrize("shape", [(8, 2), (12, 8, 2)], ids=["shared", "each its own"])
def test_a_large_problem_gets_a_learned_decoder_and_keeps_its_symbols(shape):
    nodes, given = 12 if len(shape) == 3 else 60, symbols(*shape) / 20 + np.arange(8)[:, None]
    table = semac.design("median", nodes, range(8), 2, codebook=given, effort=0.005)
    assert table.learned and table.made["method"] == "codebook"
    scaled = given / np.linalg.norm(given, axis=-2).max()
    assert table.codebook == pytest.approx(np.broadcast_to(scaled, table.codebook.shape))
    rng = np.random.default_rng(0)
    x = field_rounds(rng, 50_000, nodes, 8)
    found = table.decode(through_air(table, x, 10, rng), noise_var=table.noise_var(10))
    own = nmse_db(found - np.median(x, axis=1), [0, 7])
    assert own < -22 and semac.simulate(table, 10)[0].nmse_db == pytest.approx(own, abs=0.3)


def test_amplitudes_for_a_large_sum_get_its_lattice():
    table = semac.design("sum", 500, range(8), 1, codebook=np.arange(8) - 3.5)
    x = np.random.default_rng(0).integers(8, size=(50, 500))
    assert table.decode(table.encode(x).sum(axis=1), "nearest") == pytest.approx(x.sum(axis=1))


def test_a_quorum_a_peak_limit_and_no_phase():
    table = semac.design("max", 3, range(4), 2, codebook=symbols(4, 2), quorum=2, power="peak")
    assert abs(table.codebook).max() ** 2 == pytest.approx(1 / 4)
    assert semac.run_rounds(table, [[1, np.nan, 2]], snr_db=60).estimate == pytest.approx([2])
    on_off = semac.design("max", 3, range(4), 4, codebook=np.eye(4), noncoherent=True, effort=0.003)
    assert on_off.noncoherent and on_off.codebook[0] == pytest.approx(np.eye(4))


@pytest.mark.parametrize(
    ("nodes", "given", "warns"),
    [
        (3, [0, 1, 4, 16, 64, 256, 1024, 4096], False),
        (3, range(8), True),
        (60, [1, 2, 3, 4, 5, 6, 7, 8], False),
        (60, [1, 2, 3, 4, 5, 6, 8, 8], True),
    ],
)
def test_it_warns_of_symbols_that_cannot_tell_values_apart(caplog, nodes, given, warns):
    semac.design("max", nodes, range(8), 1, codebook=list(given), effort=0.001)
    assert ("cannot tell some values of max apart" in caplog.text) == warns


@pytest.mark.parametrize(
    ("given", "more", "message"),
    [
        (symbols(2, 4), "", "Put its axes in that order"),
        (symbols(5, 2), "", "(Q, L) = (4, 2)"),
        (symbols(2, 4, 2), "", "(K, Q, L) = (3, 4, 2)"),
        (np.zeros((4, 2)), "", "no symbol but zero"),
        (np.where(np.eye(4, 2), np.nan, 1), "", "not finite, at the index [0, 0]"),
        (np.full((4, 2), "a"), "", "array of numbers"),
        (np.full((4, 2), None), "", "Cannot read c.npy"),
        (symbols(3, 4, 2), "--quorum 2", "share one codebook"),
        (symbols(4, 2), "--method maxmin", "fixes the symbols"),
        (symbols(4, 2), "--modulation qam", "fixes the symbols"),
        (symbols(4, 2), "--codebook absent.npy", "Check the path"),
        (symbols(4, 2), "--codebook table.json", ".npy or a .mat"),
        (symbols(4, 2), "--codebook two.mat", "two.mat:NAME"),
        (symbols(4, 2), "-o c.npy --force", "c.npy"),
    ],
)
def test_bad_codebooks_are_refused_with_the_cause(command, given, more, message):
    np.save("c.npy", given)
    scipy.io.savemat("two.mat", {"a": symbols(4, 2), "b": symbols(4, 2)})
    status, _, messages = command(f"{DESIGN} c.npy {more}")
    assert status == 1 and message in messages and not Path("own.json").exists()


def test_matlab_drops_a_last_axis_of_one(command):
    scipy.io.savemat("two.mat", {"row": symbols(4), "each": symbols(3, 4)})
    for name, groups in ("row", 1), ("each", 3):
        assert command(DESIGN, f"two.mat:{name}", "--slots=1")[0] == 0
        assert len(semac.inspect(semac.load("own.json"))["groups"]) == groups


def test_replacing_a_codebook_is_right_or_refused(table):
    shared = np.broadcast_to(symbols(4, 2) / 20, (4, 4, 2))
    other = dataclasses.replace(table, codebook=shared)
    exact = mmse_nmse_db(other, np.prod, 8)
    assert semac.simulate(other, 8)[0].nmse_db == pytest.approx(exact, abs=0.3)
    lattice = semac.design("sum", 500, range(8), 1, method="analog")
    for own, codebook in [
        (table, symbols(4, 4, 2) / 20),
        (table, shared[:3]),
        (lattice, lattice.codebook**2),
    ]:
        with pytest.raises(semac.SemacError, match="codebook=symbols"):
            dataclasses.replace(own, codebook=codebook)
