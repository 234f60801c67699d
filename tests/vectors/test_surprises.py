"""Updates that could give wrong numbers without a word."""

import pickle

import numpy as np
import pytest

import semac

RNG = np.random.default_rng


@pytest.fixture(scope="module")
def mean():
    return semac.design("mean", 3, range(64), 1, method="analog")


@pytest.mark.parametrize("likeness", [1, 0.7, 0])
@pytest.mark.parametrize(("nodes", "senders"), [(3, 2), (3, 1), (4, 3), (4, 1), (5, 4), (5, 2)])
def test_a_median_keeps_its_size_whoever_is_absent(nodes, senders, likeness):
    table = semac.design("median", nodes, range(8), 4, method="histogram", effort=0.01)
    common, *own = RNG(0).normal(size=(1 + senders, 20_000))
    updates = [likeness * common + (1 - likeness) * x for x in own]
    found = semac.aggregate(table, updates + [None] * (nodes - senders), 30, 0)
    truth = np.median(updates, axis=0)
    if nodes % 2 == 0 and senders % 2 and senders > 1:  # the table takes the mean of two values
        truth = np.sort(updates, axis=0)[senders // 2 - 1 :][:3].T @ [0.25, 0.5, 0.25]
    assert found @ truth / (truth @ truth) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.int16, np.int64])
@pytest.mark.parametrize(
    "dress", [lambda x: {"w": x}, lambda x: [np.ones(3), x]], ids=["key", "list"]
)
def test_quantised_updates_are_averaged_as_bare_arrays_are(mean, kind, dress):
    signs = RNG(0).integers(-(kind != np.uint8), 2, (3, 500)).astype(kind)
    found = semac.aggregate(mean, [*map(dress, signs)], 40, 0)
    found = found["w"] if isinstance(found, dict) else found[1]
    assert found == pytest.approx(signs.mean(axis=0), abs=0.1)


def test_a_narrow_mask_that_all_nodes_share_stays_exact(mean):
    mask = np.tri(8, dtype=np.uint8)
    found = semac.aggregate(mean, [{"mask": mask, "n": np.int8(k)} for k in range(3)], 0, 0)
    assert found["mask"].dtype == np.uint8 and (found["mask"] == mask).all() and found["n"] == 1


@pytest.fixture
def trained(mean):
    low_rank = semac.LowRank(2)
    for turn, updates in enumerate(RNG(0).normal(size=(5, 3, 2, 40, 40))):
        semac.aggregate(mean, [[*own] for own in updates], 20, turn, compressor=low_rank)
    return low_rank


def test_a_layer_that_is_frozen_late_stands_still_and_takes_no_airtime(mean, trained):
    moving, other = RNG(1).normal(size=(3, 2, 40, 40)), pickle.loads(pickle.dumps(trained))
    before = trained.symbols
    found = semac.aggregate(mean, [[0 * a, b] for a, b in moving], 20, 9, compressor=trained)
    semac.aggregate(mean, [[*own] for own in moving], 20, 9, compressor=other)
    assert not found[0].any() and found[1].any()
    assert trained.symbols - before <= other.symbols - before - 2 * 40


@pytest.mark.parametrize(
    ("shapes", "refused"),
    [
        ([(40, 40)] * 3, True),
        ([(40, 40)], True),
        ([(40, 40), (40, 40), (7,)], False),
        ([(40, 40)] * 2, False),
    ],
)
def test_a_list_whose_arrays_may_have_moved_is_refused(mean, trained, shapes, refused):
    updates = [[RNG(k).normal(size=shape) for shape in shapes] for k in range(3)]
    if refused:
        with pytest.raises(semac.SemacError, match="only by place"):
            semac.aggregate(mean, updates, 20, 9, compressor=trained)
    else:
        assert len(semac.aggregate(mean, updates, 20, 9, compressor=trained)) == len(shapes)


@pytest.mark.parametrize("vectors", [4, 3], ids=["with a scale", "without"])
def test_a_batch_norm_in_a_list_is_warned_of(mean, caplog, vectors):
    def weights(rng):
        variances = rng.lognormal(0, 3, 512)
        return [rng.normal(size=(9, 512)), *rng.normal(size=(vectors - 1, 512)), variances]

    updates = [weights(RNG(k)) for k in range(3)]
    assert semac.aggregate(mean, updates, 0, 0)[-1].min() < 0
    assert "give exact=[" in caplog.text and f"{vectors}]" in caplog.text
    caplog.clear()
    assert semac.aggregate(mean, updates, 0, 0, exact=[-2, -1])[-1].min() > 0
    assert "exact" not in caplog.text


def test_an_array_that_only_has_the_method_numpy(mean):
    class Wrapped:
        def __init__(self, array):
            self.shape, self.dtype, self.numpy = array.shape, str(array.dtype), lambda: array

    x = RNG(0).normal(size=(3, 200))
    found = semac.aggregate(mean, [{"w": Wrapped(own)} for own in x], 40, 0)
    assert found["w"] == pytest.approx(x.mean(axis=0), abs=0.1)
