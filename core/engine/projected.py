"""Every coefficient of a cheap function of two or three inputs, from a full grid, whatever its kinks and jumps."""

import numpy as np
from scipy import special

from ..arrays import Floats
from ..expansions.terms import Terms
from ..inputs.marginal import Marginal
from ..truncation import BEYOND
from .estimate import Estimate
from .evaluator import REACH, Evaluator
from .sampling import Sampled

_NODES = {2: 700, 3: 150}
"""For each input, by the number of inputs."""
_WORK = 3e8
_MOST_TERMS = 6000


def projected(f: Evaluator, sampled: Sampled) -> Estimate | None:
    """The sampled indices with coefficients to match, if a full grid is affordable.

    What lies beyond order 40 is unexplained, but no truncation could keep it, so it does not raise the noise floor.
    """
    if f.N not in _NODES or f.explain or sampled.accuracy > 0.05:
        return None
    size = _NODES[f.N]
    points = 2 * np.prod([max(size, len(m.basis.points)) if m.discrete else size for m in f.marginals])
    if points >= min(_WORK / (f.cost + 20), f.budget - f.count):
        return None
    fine, coarse = (_coefficients(f, nodes, sampled) for nodes in (size, size * 4 // 5))
    degrees = np.indices(fine.shape).reshape(f.N, -1).T
    shares = np.square(fine.ravel())
    kept = np.argsort(-shares, kind="stable")[: min(_MOST_TERMS, np.count_nonzero(shares > 1e-9))]
    explained, dropped = shares[kept].sum(), shares.sum() - shares[kept].sum()
    by_order = np.bincount(degrees.sum(axis=1), shares - np.square(coarse.ravel())).cumsum()
    doubt = max(np.abs(by_order[:BEYOND]).max(), explained - 1) + dropped + sampled.accuracy
    terms = Terms(degrees[kept], fine.ravel()[kept] / np.sqrt(max(explained, 1)))
    indices = sampled.first_order, sampled.total, sampled.shapley
    accuracies = sampled.accuracy, sampled.shapley_accuracy
    floor, unexplained = float(min(3 * doubt, 1)), float(max(1 - explained, 0))
    return Estimate("sampling", sampled.mean, sampled.variance, indices, *accuracies, terms, floor, unexplained)


def _coefficients(f: Evaluator, size: int, sampled: Sampled) -> Floats:
    """In standard deviations, by degree. The inputs get unequal grids, or a diagonal would cut every cell alike."""
    nodes, matrices = zip(*(_rule(marginal, size + 7 * i) for i, marginal in enumerate(f.marginals)), strict=True)
    slices = []
    for part in np.array_split(nodes[0], max(size ** (f.N - 1) // 1000, 1)):
        x = np.array(np.meshgrid(part, *nodes[1:], indexing="ij"))
        values = np.nan_to_num(f.defined(f.inside(x.reshape(f.N, -1))) - sampled.mean).reshape(x.shape[1:])
        for matrix in matrices[1:]:
            values = np.tensordot(values, matrix, (1, 1))
        slices.append(values)
    coefficients = np.tensordot(matrices[0], np.concatenate(slices), 1) / np.sqrt(sampled.variance)
    coefficients[(0,) * f.N] = 0
    return coefficients


def _rule(marginal: Marginal, size: int) -> tuple[Floats, Floats]:
    """Nodes, and the matrix from values there to the coefficients of the spline through them."""
    from scipy.interpolate import CubicSpline  # Slow to import, and needed by few functions.

    basis = marginal.basis
    weighted = basis.vectors * np.sqrt(basis.weights)
    if marginal.discrete:
        return marginal.value(basis.points), weighted
    scores = special.ndtri((np.arange(size) + 0.5) / size)
    scores *= 1.4 if np.isfinite(marginal.family.support).all() else REACH / scores[-1]
    return marginal.at(scores), weighted @ CubicSpline(scores, np.eye(size))(basis.scores.clip(scores[0], scores[-1]))
