import contextlib
import itertools
import statistics

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from semac import SemacError
from semac.functions.function import resolve
from semac.functions.symmetry import find_groups
from semac.model.classes import Histograms

X = np.array(list(itertools.product([1.0, 2, 5], repeat=3)))


@pytest.mark.parametrize(
    ("text", "f"),
    [
        ("geomean", statistics.geometric_mean),
        ("harmean", statistics.harmonic_mean),
        ("median", statistics.median),
        ("mode", lambda x: min(statistics.multimode(x))),
        ("sqrt(sum(x**2))", np.linalg.norm),
        ("x[0]*x[1] - x[-1]", lambda x: x[0] * x[1] - x[2]),
        ("dot([1, 2, -3], x) / K", lambda x: x @ [1, 2, -3] / 3),
        ("sum(1 < x <= 2) + sum(sort(x)[1:])", lambda x: sum(x == 2) + sum(x) - min(x)),
        (
            "max(x[0], 3) if x[1] > 1 and not x[2] > 2 else 0",
            lambda x: max(x[0], 3) * (x[1] > 1) * (x[2] <= 2),
        ),
    ],
)
def test_expressions_agree_with_python(text, f):
    assert resolve(text, 3)(X) == pytest.approx([f(x) for x in X])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "no operation"),
        ("x.sum()", "not allowed"),
        ("[a for a in x]", "not allowed"),
        ("x[3]", "outside"),
        ("x + 1", "vector"),
        ("sum(x^2)", r"\*\*"),
        ("summ", "Did you mean sum"),
        ("sum(x", "Cannot read"),
        ("sum(x * [1, 2])", "entries"),
        ("9**9**9**9 + x[0]", "not finite"),
        ("sum(sqrt(1 - x) > 0)", "not finite"),
        ("1+" * 500 + "1", "deep"),
        ("absent.py:f", "no file"),
    ],
)
def test_bad_functions_are_explained(text, message):
    with pytest.raises(SemacError, match=message):
        resolve(text, 3)(X)


terms = st.recursive(
    st.sampled_from(["x", "x", "x", "2", "K", "x[0]", "[1, 2, 4]", "sum(x)"]),
    lambda t: st.builds("({} {} {})".format, t, st.sampled_from("+-*/<@,"), t)
    | st.builds(
        "{}({})".format, st.sampled_from(["sum", "max", "sort", "abs", "cumsum", "argmax"]), t
    ),
    max_leaves=5,
)


@settings(max_examples=600)
@given(terms)
def test_what_the_text_proves_is_true(text):
    try:
        f = resolve(f"sum({text})", 3)
        cube = f(X).reshape(3, 3, 3)
    except SemacError:
        return
    if f.symmetric:
        assert np.allclose(cube, cube.transpose(1, 0, 2)) and np.allclose(
            cube, cube.transpose(1, 2, 0)
        )
    if f.additive:
        assert np.allclose(np.diff(np.diff(cube, axis=0), axis=1), 0)


@given(st.text("x[]()012+-*/.,:<= sumKe\0'", max_size=20))
def test_any_text_gives_numbers_or_a_clear_error(text):
    with contextlib.suppress(SemacError):
        assert np.isfinite(resolve(text, 3)(X)).all()


def test_symmetry_is_checked_and_not_assumed():
    def groups(f, nodes):
        return find_groups(resolve(f, nodes), np.arange(4.0), nodes)

    assert groups("x[0] + x[1] + x[2]", 3) == (((0, 1, 2),), "exhaustive")
    assert groups("x[0]*x[2] - x[1]", 3)[0] == ((0, 2), (1,))
    assert len(groups(lambda x: sum(x) + (list(x) == [0, 1, 2, 3]), 4)[0]) == 4
    assert groups("sum(x) + x[0]", 12) == (((0,), tuple(range(1, 12))), "sampled")


@given(st.lists(st.integers(0, 2), min_size=1, max_size=5), st.integers(2, 4))
def test_classes_cover_every_input_with_its_probability(homes, levels):
    classes = Histograms([np.flatnonzero(np.equal(homes, h)).tolist() for h in set(homes)], levels)
    inputs = np.array(list(itertools.product(range(levels), repeat=len(homes))))
    prior = np.random.default_rng(0).dirichlet([9] * levels, 3)[homes]
    chances = prior[np.arange(len(homes)), inputs].prod(axis=1)
    assert classes.weights(prior) == pytest.approx(np.bincount(classes.index(inputs), chances))
    every = np.arange(classes.count)
    assert (classes.index(classes.members(every)) == every).all()
