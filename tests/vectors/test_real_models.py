"""Updates as the frameworks give them. None of those is needed here."""

import collections
import re
from types import SimpleNamespace

import numpy as np
import pytest

import semac
from semac.vectors.aggregation import with_cost
from semac.vectors.coding import PROBES


@pytest.fixture(scope="module")
def table():
    return semac.design("mean", 4, range(8), 1, method="analog")


def drawn(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape or (30,)).astype("f")


def leaves(update):
    if isinstance(update, dict | list | tuple):
        items = update.values() if isinstance(update, dict) else update
        return [leaf for item in items for leaf in leaves(item)]
    return [np.asarray(update)]


def exactness(table, make, **how):
    """For each array: whether its mean is NumPy's own. `make` takes a source of arrays."""
    updates = [
        make(lambda rng=rng: rng.normal(size=30)) for rng in map(np.random.default_rng, range(4))
    ]
    weights, given = [1, 2, 3, 4], [*map(leaves, updates)]
    mean = leaves(semac.aggregate(table, updates, 10, 0, weights, **how))
    trues = [np.average(own, 0, weights) for own in zip(*given, strict=True)]
    return [np.allclose(found, true) for found, true in zip(mean, trues, strict=True)]


class Variable(SimpleNamespace):
    """As Keras's."""

    def __array__(self, *_, **__):
        return self.value


@pytest.mark.parametrize(
    "make",
    [
        lambda x: {"1.weight": x(), "1.running_mean": x(), "1.running_var": x()},
        lambda x: {"bn/gamma:0": x(), "bn/moving_mean:0": x(), "bn/moving_variance:0": x()},
        lambda x: {"params": {"mean": x()}, "batch_stats": {"Norm_0": {"mean": x(), "var": x()}}},
        lambda x: {"bn": {"scale": x(), "mean": x(), "var": x()}},
        lambda x: {("head", "mean"): x(), ("bn", "mean"): x(), ("bn", "var"): x()},
        lambda x: [Variable(name=n, value=x()) for n in ("beta", "moving_mean", "moving_variance")],
    ],
    ids=["PyTorch", "Keras", "Flax", "NNX", "flat NNX", "Keras's variables"],
)
def test_statistics_go_by_the_side_channel(table, make):
    assert exactness(table, make) == [False, True, True]


@pytest.mark.parametrize(
    ("exact", "expected"),
    [
        ("u", [0, 1, 0, 0]),
        (["norm*"], [1, 1, 0, 0]),
        (["*.weight"], [1, 0, 0, 0]),
        (iter(["head.1", 0]), [1, 0, 0, 1]),
        (-1, [0, 0, 1, 1]),
        (re.compile(r"\d\.[uv]$"), [0, 1, 0, 0]),
    ],
)
def test_exact_names_other_arrays(table, exact, expected):
    def make(x):
        return {"norm1.weight": x(), "norm1.u": x(), "head": [x(), x()]}

    assert exactness(table, make, exact=exact) == expected


@pytest.mark.parametrize(("exact", "message"), [("v", "has w, b"), (2, "no array"), (0.5, "takes")])
def test_an_exact_that_means_nothing_is_refused(table, exact, message):
    with pytest.raises(semac.SemacError, match=message):
        semac.aggregate(table, [{"w": [1.0], "b": [2.0]}], exact=exact)


@pytest.mark.parametrize("kind", [list, tuple])
def test_counters_and_masks_in_a_list_stay_whole(table, kind):
    updates = [kind([drawn(k), np.arange(8), 100 + k, np.eye(2) > 0, [3, 4]]) for k in (0, 2, 4)]
    mean = semac.aggregate(table, updates, seed=0)
    assert type(mean) is kind and mean[2] == 102 and mean[3].dtype == bool
    assert mean[1].tolist() == [*range(8)] and mean[4].tolist() == [3, 4]


@pytest.mark.parametrize(
    "update", [np.arange(8), [np.arange(8)] * 2, [[1, 2], [0.5, 1.5]]], ids=str
)
def test_whole_numbers_that_are_the_update_go_by_air(table, update):
    found = np.array(semac.aggregate(table, [update] * 4, 20, 0))
    assert (found != update).all() and found == pytest.approx(np.array(update), abs=1.5)


def test_a_generator_may_yield_one_model_again_and_again(table):
    def clients(model):
        for value in 1, 2, 3, 10:
            model["w"][:], model["n"][:] = value, 2 * value
            yield model

    mean = semac.aggregate(table, clients({"w": np.zeros(500), "n": np.zeros(1, int)}), 40, 0)
    assert mean["w"].mean() == pytest.approx(4, abs=0.1) and mean["n"] == 8


@pytest.mark.parametrize("view", [dict.values, lambda d: iter(d.values()), dict.items])
def test_views_and_generators_of_arrays_are_updates(table, view):
    updates = [{"a": drawn(k), "b": drawn(k + 9, 5, 4)} for k in range(4)]
    mean = semac.aggregate(table, [*map(view, updates)], seed=0)
    same = semac.aggregate(table, updates, seed=0)
    assert type(mean) is (dict if view is dict.items else list)
    assert all(map(np.array_equal, leaves(mean), same.values()))


def test_the_values_of_a_dictionary_keep_their_statistics(table):
    updates = [collections.OrderedDict(w=drawn(k), running_var=drawn(k + 9)) for k in range(4)]
    mean = semac.aggregate(table, [own.values() for own in updates])
    assert mean[1] == pytest.approx(np.mean([own["running_var"] for own in updates], 0), abs=1e-6)


def test_only_counters_are_rounded(table):
    Stats = collections.namedtuple("Stats", "loss steps")
    assert semac.aggregate(table, [Stats(0.5, 100), Stats(0.7, 104)]).steps == 102
    assert semac.aggregate(table, [[1, 2], [2, 3]], exact="*").tolist() == [1.5, 2.5]


def test_a_lone_infinity_and_a_used_generator_are_refused(table):
    for update, message in ({"w": [0.5, 1, np.inf]}, "diverged"), (iter([]), "used up"):
        with pytest.raises(semac.SemacError, match=message):
            semac.aggregate(table, [update, None])


@pytest.mark.parametrize("low", [-np.inf, np.finfo("f").min, -1e9])
def test_none_and_constant_masks_come_back_as_they_are(table, low):
    mask = np.triu(np.full((3, 3), low, "f"), 1)
    updates = [{"w": drawn(k), "frozen": None, "mask": mask.copy()} for k in range(4)]
    mean = semac.aggregate(table, updates, seed=0)
    assert mean["frozen"] is None and (mean["mask"] == mask).all()
    updates[2]["w"][7] = np.inf
    with pytest.raises(semac.SemacError, match=r"updates\[2\]\['w'\] holds inf at \(7,\)"):
        semac.aggregate(table, updates)


def test_bfloat16_keeps_its_type(table):
    import ml_dtypes

    updates = [drawn(k, 2000).astype(ml_dtypes.bfloat16) for k in range(4)]
    mean, true = semac.aggregate(table, updates, 30, 0), np.array(updates, "f").mean(axis=0)
    assert mean.dtype == ml_dtypes.bfloat16 and np.std(mean.astype("f") - true) < 0.25 * true.std()


@pytest.mark.parametrize("compressor", [lambda: None, lambda: semac.LowRank(1)])
def test_tied_weights_go_once_and_stay_equal(table, compressor):
    def cost_of(make):
        return with_cost(
            table, [make(drawn(k, 40, 40)) for k in range(4)], 10, 0, None, compressor()
        )

    mean, cost = cost_of(lambda w: {"in": w, "out": w.copy(), "turned": w.T})
    assert cost.symbols == cost_of(lambda w: {"in": w})[1].symbols
    assert (mean["in"] == mean["out"]).all() and (mean["in"] == mean["turned"].T).all()
    assert not np.shares_memory(mean["in"], mean["out"])


def test_arrays_that_are_equal_at_only_some_nodes_are_not_tied(table):
    updates = [
        {"a": np.ones(300), "b": np.full(300, b), "c": np.zeros(300)} for b in (1.0, 1.0, 1.0, 5.0)
    ]
    mean, cost = with_cost(table, updates, 30, 0)
    assert [own.mean() for own in mean.values()] == pytest.approx([1, 2, 0], abs=0.1)
    assert cost.symbols == 600 + PROBES


def test_keys_that_print_alike_are_both_kept(table):
    update = {
        1: np.ones(200),
        "1": np.full(200, 5.0),
        None: np.full(200, 2.0),
        "None": -np.ones(200),
    }
    mean = semac.aggregate(table, [update] * 4, 30, 0)
    assert {k: round(x.mean()) for k, x in mean.items()} == {1: 1, "1": 5, None: 2, "None": -1}
