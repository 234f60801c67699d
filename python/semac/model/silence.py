"""Nodes that send nothing. In rounds of value indices, Q stands for silence: its codeword is 0."""

import numpy as np
import scipy

from ..base.arrays import Complexes, Floats, Ints


def readings_of(alphabet: Floats, rounds: Ints) -> Floats:
    """Value indices to readings, with NaN for silence."""
    return np.append(alphabet, np.nan)[rounds]


def with_silence(codebook: Complexes) -> Complexes:
    """(K, Q, L) to (K, Q + 1, L)."""
    return np.pad(codebook, ((0, 0), (0, 1), (0, 0)))


def quorum_chance(nodes: int, quorum: int, absent: float) -> float:
    """That at least a quorum sends, if each node is silent with the chance `absent`."""
    return float(scipy.stats.binom.sf(quorum - 1, nodes, 1 - absent))


def silenced(
    rng: np.random.Generator, rounds: Ints, levels: int, quorum: int, absent: float | None = None
) -> Ints:
    """(n, K) rounds, in which random nodes have fallen silent, and at least a quorum is left.

    Each node is silent with the chance `absent`. By default, any number of senders is as likely.
    """
    count, nodes = rounds.shape
    if quorum == nodes:
        return rounds
    sizes, chances = np.arange(quorum, nodes + 1), None
    if absent is not None:
        chances = scipy.special.softmax(scipy.stats.binom.logpmf(sizes, nodes, 1 - absent))
    senders = rng.choice(sizes, (count, 1), p=chances)
    places = rng.permuted(np.tile(np.arange(nodes, dtype=np.int16), (count, 1)), axis=1)
    return np.where(places < senders, rounds, levels).astype(rounds.dtype)
