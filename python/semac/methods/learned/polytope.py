"""A polytope around every point that the nodes can cause. A point far outside is flagged.

Those points lie in K times the convex hull of a codebook. It is thin, and has too many faces to
keep. So some are chosen: those that shut out the most of many points that lie just outside.
"""

import math

import numpy as np
import scipy

from ...base.arrays import Complexes, Floats, complex_noise, to_real
from ...model.channel import csi_moments
from ..problem import Problem
from .pool import Pool

CHOSEN_FACES, TRIALS = 96, 1500
MOST_CODEWORDS = 256  # for which the nearest point of the hull is worth finding
LARGEST_FADE = 6  # the rms of a slot's magnitude times this is passed once in 1e15 rounds


def bounding_box(problem: Problem, codebook: Complexes) -> Floats:
    """(2, S): the least and the largest of each number that a network sees, without noise."""
    if problem.noncoherent:
        most = LARGEST_FADE * np.sqrt(np.square(np.abs(codebook)).max(axis=1).sum(axis=0))
        return np.array([np.zeros_like(most), most])
    real = to_real(codebook)
    ends = np.array([real.min(axis=1).sum(axis=0), real.max(axis=1).sum(axis=0)])
    fewest = ends * (problem.quorum / problem.nodes)
    return np.array([np.minimum(ends[0], fewest[0]), np.maximum(ends[1], fewest[1])])


def bounding_polytope(
    problem: Problem, codebook: Complexes, pool: Pool, noise_var: float
) -> Floats:
    """(M, S + 1): for each face, a unit vector u and the largest u · y."""
    if problem.noncoherent:
        return np.c_[np.eye(problem.slots), bounding_box(problem, codebook)[1]]
    x = problem.histograms.design(codebook)
    books = to_real(x).reshape(len(problem.groups), problem.levels, -1)
    sizes = np.array([len(group) for group in problem.groups])

    def reach(directions: Floats) -> Floats:
        of_all = sizes @ (books @ directions.T).max(axis=1)
        return np.maximum(of_all, of_all * (problem.quorum / problem.nodes))

    centred = (books - books.mean(axis=1, keepdims=True)).reshape(len(x), -1)
    axes = np.linalg.eigh(centred.T @ centred)[1].T
    directions = [*axes, *-axes]
    if len(x) <= MOST_CODEWORDS:
        points = _strays(pool.counts[:TRIALS] @ x, noise_var)
        silence = ((0, 0), (0, int(problem.allows_silence)), (0, 0))
        normals = _normals(points, np.pad(books, silence), sizes)
        shut_out = normals @ points.T - reach(normals)[:, None] > 5 * math.sqrt(noise_var)
        for _ in range(CHOSEN_FACES if len(normals) else 0):
            best = shut_out.sum(axis=1).argmax()
            directions.append(normals[best])
            shut_out = shut_out[:, ~shut_out[best]]
    # CSI errors shrink the sum a little, and scatter it.
    mean, along, across = csi_moments(problem.csi_error)
    longest = np.linalg.norm(books, axis=2).max(axis=1)
    room = (1 - mean) * sizes @ longest + 6 * math.sqrt((along + across) * sizes @ longest**2)
    chosen = np.unique(directions, axis=0)
    return np.c_[chosen, reach(chosen) + room]


def _strays(points: Complexes, noise_var: float) -> Floats:
    """Real points, moved by a wrong gain or by noise, of any size from a little to a lot."""
    rng, scale = np.random.default_rng(0), np.sqrt(np.mean(np.abs(points) ** 2))
    least = min(8 * math.sqrt(noise_var) / scale, 0.5)
    sizes = least ** rng.random((len(points), 1))
    turned = points * complex_noise(rng, sizes.shape)
    moves = np.where(
        rng.random(sizes.shape) < 0.5, turned, scale * complex_noise(rng, points.shape)
    )
    return to_real(points + sizes * moves)


def _normals(points: Floats, books: Floats, sizes: Floats) -> Floats:
    """For each point outside the hull, the unit vector to it from the hull."""
    groups, levels, dimensions = books.shape
    firm = 100  # the weight of each group's having all its nodes
    system = np.vstack([books.reshape(-1, dimensions).T, firm * np.eye(groups).repeat(levels, 1)])
    normals = []
    for point in points:
        try:
            counts = scipy.optimize.nnls(system, np.r_[point, firm * sizes])[0]
        except (RuntimeError, np.linalg.LinAlgError):  # it did not converge
            continue
        if (distance := np.linalg.norm(away := point - system[:dimensions] @ counts)) > 1e-6:
            normals.append(away / distance)
    return np.reshape(normals, (-1, dimensions))
