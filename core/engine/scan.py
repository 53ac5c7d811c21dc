"""A dense check for a function with no text to read, where only evaluation can reveal a narrow feature."""

import numpy as np

from ..arrays import Floats
from .cross import Cross
from .evaluator import Evaluator
from .mixture import draw, outskirts

_MOST_POINTS, _WORK = 2**18, 2e7
_SUSPECTS = 256
_MESH = np.linspace(-6.5, 6.5, 521)


class Scan:
    """Half of its n points are stratified, and meet every stretch of one input with a probability of 4/n or more."""

    def __init__(self, f: Evaluator, rng: np.random.Generator) -> None:
        size = int(max(min(_MOST_POINTS, _WORK / f.cost, (f.budget - f.count) / 4), 64))
        z, weights = draw(rng, f.N, size, outskirts(f.N))
        # Exact quantiles can cost far more than the function, and a check does not need them.
        t = [
            m.family.at(row) if m.discrete else np.interp(row, _MESH, m.family.at(_MESH))
            for m, row in zip(f.marginals, z, strict=True)
        ]
        y = f.defined(f.inside(np.array([m.value(row) for m, row in zip(f.marginals, t, strict=True)])))
        self._families = [marginal.family for marginal in f.marginals]
        self._t, self._y = np.array(t)[:, np.isfinite(y)], y[np.isfinite(y)]
        self._roots = np.sqrt(weights[np.isfinite(y)])
        self._suspects, self._passed_at = np.arange(0), np.inf

    def check(self, cross: Cross, expected: float) -> tuple[float, Floats]:
        """The root mean square error in the evaluator's units, and the scores of the worst points.

        All points are compared again only when the `expected` error has fallen far enough to uncover something new.
        """
        everywhere = expected < self._passed_at / 100
        points = np.arange(len(self._y)) if everywhere else self._suspects
        with np.errstate(all="ignore"):
            residuals = self._roots[points] * (self._y[points] - cross(self._t[:, points]))
            squares = np.nan_to_num(np.square(residuals), nan=np.inf)
            error = float(np.sqrt(squares.sum()))
        self._suspects = points[np.argsort(-squares)[:_SUSPECTS]]
        self._passed_at = max(error, expected) if everywhere else self._passed_at
        worst = self._t[:, self._suspects[:6]]
        return error, np.array([family.score(row) for family, row in zip(self._families, worst, strict=True)])
