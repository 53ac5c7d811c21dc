"""How far the indices of a sparse fit may be from those of the function.

Each index is a smooth function of the coefficients, of the residual variance and of the inputs' distributions.
The delta method turns each row's pull on those three into a standard error. Held-out residuals stand in for the
fit's own, which the selection of terms has made too small.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Floats, Integers, Mask
from ..expansions.terms import Terms, basis_values
from ..inputs.marginal import Marginal

_CHUNK = 4096
_ROUND_OFF = 1e-9


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """95% intervals of shape (N, 2), and the relative standard error of the variance."""

    first_order: Floats
    total: Floats
    variance: float


def uncertainty(
    inputs: Sequence[Marginal], estimated: Mask, x: Floats, family: Integers, terms: Terms, residual: Floats
) -> Uncertainty:
    """`terms` and the held-out `residual` are in standard deviations of y. Rows of one `family` err together."""
    N, n = x.shape
    members = terms.degrees > 0
    # One row for each first-order index, each total index, and the variance.
    masks = np.vstack([members.T & (members.sum(axis=1) == 1), members.T, np.ones(len(members), bool)])
    unexplained = min(float(np.mean(residual**2)), 1.0)
    fitted = masks @ terms.shares
    reported = fitted * (1 - unexplained) / (fitted[-1] or 1)
    against = np.append(fitted[:-1], 0)[:, None]
    gradients = 2 * (masks - against) * terms.coefficients
    pulls, noise = _coefficient_pulls(inputs, x, terms.degrees, gradients, residual)
    pulls += np.append(-fitted[:-1], 1)[:, None] * (residual**2 - np.mean(residual**2)) / n
    families = int(family.max()) + 1
    variances = np.array([np.square(np.bincount(family, row)).sum() for row in pulls])
    if estimated.any():
        variances += _distribution_variances(inputs, estimated, x, terms, against) / families
    errors = np.sqrt(variances)
    reach = special.stdtrit(max(families - len(members) - 1, families / 4), 0.975) * errors + _ROUND_OFF
    # A square is biased upwards by the noise in its coefficient, and more so for having been selected.
    low = np.minimum(fitted - reach - 2 * masks @ noise, reported)[:-1]
    # What the fit misses may all involve any one input, but it is a main effect only as far as the residual shows.
    missed = np.append([_main_effect(row, residual) for row in x], np.full(N, unexplained))
    high = np.maximum(fitted + reach, reported)[:-1] + np.minimum(missed, unexplained)
    bounds = np.clip(np.column_stack([low, high]), 0, 1)
    return Uncertainty(bounds[:N], bounds[N:], float(errors[-1]))


def _coefficient_pulls(
    inputs: Sequence[Marginal], x: Floats, degrees: Integers, gradients: Floats, residual: Floats
) -> tuple[Floats, Floats]:
    """Each row's pull on each quantity through the coefficients, and the variance of each coefficient."""
    degrees = np.vstack([np.zeros(len(inputs), int), degrees])
    parts = [slice(start, start + _CHUNK) for start in range(0, len(residual), _CHUNK)]
    gram = sum(values @ values.T for values in (basis_values(inputs, degrees, x[:, part]) for part in parts))
    inverse = np.linalg.inv(gram)[1:]
    pulls, noise = np.empty((len(gradients), len(residual))), np.zeros(len(inverse))
    for part in parts:
        shifts = inverse @ basis_values(inputs, degrees, x[:, part]) * residual[part]
        pulls[:, part] = gradients @ shifts
        noise += np.square(shifts).sum(axis=1)
    return pulls, noise


def _distribution_variances(
    inputs: Sequence[Marginal], estimated: Mask, x: Floats, terms: Terms, against: Floats
) -> Floats:
    """The variance of each quantity's influence function, for the marginals that were estimated from the rows.

    Write the fit as a sum over the terms r in the other inputs of r * (a_r + b_r(x_j)), where b_r has mean 0. More
    weight at x_j changes the variance in r's terms by (a_r + b_r)**2. Of that, 2 a_r b_r belongs to r without j.
    """
    N, n = x.shape
    x = x[:, :: -(-n // _CHUNK)]
    pulls = np.zeros((2 * N + 1, x.shape[1]))
    coefficient_of = {row.tobytes(): value for row, value in zip(terms.degrees, terms.coefficients, strict=True)}
    for j in np.flatnonzero(estimated & terms.degrees.any(axis=0)).tolist():
        with_j = terms.select(terms.degrees[:, j] > 0)
        degrees = with_j.degrees[:, j]
        rests, which = np.unique(with_j.degrees * (np.arange(N) != j), axis=0, return_inverse=True)
        weights = np.zeros((len(rests), degrees.max() + 1))
        weights[which.ravel(), degrees] = with_j.coefficients
        b = weights @ inputs[j].polynomials(x[j], int(degrees.max()))
        moved = 2 * np.array([coefficient_of.get(rest.tobytes(), 0.0) for rest in rests])[:, None] * b
        members = rests.T > 0
        sizes = members.sum(axis=0)
        pulls[:N] += (members & (sizes == 1)) @ moved
        pulls[j] += (sizes == 0) @ b**2
        pulls[N:-1] += members @ (moved + b**2)
        pulls[N + j] += (b**2).sum(axis=0)
        pulls[-1] += (moved + b**2).sum(axis=0)
    return (pulls - against * pulls[-1]).var(axis=1)


def _main_effect(values: Floats, residual: Floats) -> float:
    """An upper estimate of the residual's variance along one input: neighbours in that input share only that part."""
    ordered = residual[np.argsort(values, kind="stable")]
    products = ordered[1:] * ordered[:-1]
    return max(float(products.mean()), 0.0) + float(products.std()) / np.sqrt(len(products)) / 2
