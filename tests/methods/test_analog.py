"""The analog baseline for a max or a min, against the textbook's curves."""

import numpy as np
import pytest
from brute_force import mmse_nmse_db

import semac

VALUES = np.arange(1.0, 5)


@pytest.mark.parametrize("function", ["max", "min"])
def test_the_max_and_the_min_of_eight(function):
    table = semac.design(function, 8, VALUES, 2, method="analog", snr_db=5)
    assert semac.simulate(table, 5)[0].nmse_db < -33
    assert (
        not table.codebook.imag.any() and (table.codebook[..., 0] == table.codebook[..., 1]).all()
    )


@pytest.mark.parametrize("snr_db", [-3, 6, 15])
def test_it_matches_the_best_p_norm_at_the_designs_snr(snr_db):
    def p_norm(p):
        return semac.design("max", 4, VALUES, 1, codebook=VALUES**p - np.mean(VALUES**p))

    table = semac.design(np.max, 4, VALUES, 1, method="analog", snr_db=snr_db)
    best = min(mmse_nmse_db(p_norm(p), max, snr_db, 50_000) for p in (1, 2, 3, 4, 6, 8))
    assert mmse_nmse_db(table, max, snr_db, 50_000) < best + 0.3


@pytest.mark.parametrize(("how", "gain_db"), [({}, 1), ({"quorum": 20, "power": "peak"}, 0)])
def test_many_nodes_get_a_learned_decoder_which_beats_sending_the_value(how, gain_db):
    values, how = np.arange(-8, 8), how | {"effort": 0.01}
    table = semac.design("min", 40, values, 2, method="analog", **how)
    plain = np.tile(values + 0.5 + 3j * ("quorum" in how), (2, 1)).T
    other = semac.design("min", 40, values, 2, codebook=plain, **how | {"effort": 0.002})
    ours, theirs = (semac.simulate(own, 10, "published")[0].nmse_db for own in (table, other))
    assert table.learned and ours < theirs - gain_db
