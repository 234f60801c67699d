"""The public plots, and how a notebook shows a table and a run's results."""

import dataclasses
import pickle
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from conftest import ROOT

import semac

HOSTILE = "<script>alert('a & b')</script>"


@pytest.fixture(scope="module")
def tiny():
    return semac.design("sum", 2, [0, 1], 1, method="analog")


def shown(thing):
    """The text above its HTML table, and the cells."""
    root = ElementTree.fromstring(thing._repr_html_().replace("<br>", " "))
    cells = [[cell.text or "" for cell in row] for row in root.iter("tr")]
    return "".join(root.find("p").itertext()), cells


def test_importing_semac_leaves_matplotlib_alone():
    code = "import sys, semac; semac.plot_table; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_table_is_drawn_as_its_symbols_and_their_sums(tiny):
    sent, received, _ = semac.plot_table(tiny).axes
    assert sent.lines[0].get_xdata() == pytest.approx(tiny.codebook[0, :, 0].real)
    dots = received.collections[0]
    order = np.argsort(dots.get_array())
    assert dots.get_offsets()[order, 0].tolist() == pytest.approx([-(2**0.5), 0, 2**0.5])


def test_a_figure_shows_in_a_notebook_without_pyplot_and_pickles(tiny):
    figure = pickle.loads(pickle.dumps(semac.plot_table(tiny)))
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_nmse_is_drawn_from_a_simulation_or_a_sweep(tiny):
    points = semac.simulate(tiny, [0, -5], trials=2000)
    (line,) = semac.plot_nmse(points).axes[0].lines
    assert line.get_xydata().tolist() == [[p.snr_db, p.nmse_db] for p in points[::-1]]
    (axes,) = semac.plot_nmse({1: points, "b": points}, title="two").axes
    assert ([line.get_label() for line in axes.lines], axes.get_title()) == (["1", "b"], "two")


def test_each_flagged_round_is_marked_even_without_a_truth(tiny):
    rounds = semac.run_rounds(tiny, [[0, 1], [1, None], [None, 0]], snr_db=30)
    top, bottom = semac.plot_rounds(dataclasses.replace(rounds, first=10), [1.5, 2, None]).axes
    crosses = np.concatenate([line.get_xydata() for line in top.lines if line.get_marker() == "x"])
    assert crosses[np.isfinite(crosses[:, 1]), 0].tolist() == [11, 12]
    assert bottom.lines[0].get_xydata()[0] == pytest.approx([10, -0.5])


def test_a_plot_of_the_wrong_thing_says_what_to_give(tiny):
    rounds = semac.run_rounds(tiny, [[0, 1]])
    for plot, arguments, advice in [
        (semac.plot_table, ["table.json"], "semac.load"),
        *((semac.plot_nmse, [bad], "semac.simulate") for bad in ([], {}, {"a": tiny}, [1.0])),
        (semac.plot_rounds, [rounds.estimate, [1]], "semac.run_rounds"),
        (semac.plot_rounds, [rounds, [[0, 1]]], "table.evaluate"),
    ]:
        with pytest.raises(semac.SemacError, match=advice):
            plot(*arguments)


def test_a_table_shows_its_codebook(tiny):
    text, cells = shown(tiny)
    assert "K=2, Q=2, L=1" in text and "analog" in text and "Every node" in text
    assert cells == [["value", "slot 1"], ["0", "-0.707+0.000j"], ["1", "0.707+0.000j"]]


def test_a_large_codebook_shows_its_corners():
    text, cells = shown(semac.design("max", 3, range(20), 10, method="histogram", quorum=2))
    assert "Any 2 or more" in text and np.shape(cells) == (18, 8)
    assert (cells[0][-1], cells[-1][0], cells[9][0], cells[1][4]) == ("slot 10", "19", "…", "…")


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests/fixtures").glob("v*.json")), ids=lambda path: path.stem
)
def test_every_kind_of_table_shows(path):
    table = semac.load(path)
    assert table.function in shown(table)[0]


def test_rounds_show_their_statuses_and_both_ends(tiny):
    rounds = semac.run_rounds(tiny, [[0, None]] * 1500 + [[1, 1]], snr_db=30)
    assert repr(rounds) == "<Rounds 0 to 1500: 1 ok, 1,500 no-reading>"
    cells = shown(rounds)[1]
    assert len(cells) == 12
    assert [cells[1][:3], cells[-1][:3]] == [["0", "", "no-reading"], ["1500", "2", "ok"]]
    none = semac.run_rounds(tiny, np.empty((0, 2)))
    assert repr(none) == "<Rounds: none>" and len(shown(none)[1]) == 1


def test_text_from_a_file_is_escaped(tiny):
    table = dataclasses.replace(tiny, function=HOSTILE, made={"method": HOSTILE})
    assert shown(table)[0].count(HOSTILE) == 2
    rounds = semac.Rounds(np.ones(1), np.array([HOSTILE]), np.zeros(1), also={HOSTILE: np.ones(1)})
    text, (header, row) = shown(rounds)
    assert HOSTILE in text and HOSTILE in header and HOSTILE in row
