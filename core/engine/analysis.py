"""From a function to its decomposition: by a tensor train where one fits, and otherwise by sampling or regression."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..decomposition import Decomposition
from ..errors import ModelError
from ..expansions.protocol import Expansion
from ..expansions.terms import Terms
from ..inputs.marginal import basis_notes
from ..language.signals import Signals
from ..regression import sparse_fit
from .evaluator import Evaluator, Exhausted
from .lowrank import LowRank, approximations
from .refinement import MovingKink
from .sampling import Sampled, ScrambledSobol, prepare, sample
from .survey import Survey, survey

_BEST_ACCURACY = 1e-9
_GOOD_ENOUGH = 3e-4
"""A train of this accuracy is not worth trying to beat by sampling."""
_SMALL_BUDGET = 1500
"""With fewer evaluations than this for each input, all of them go into a regression."""


@dataclass(frozen=True)
class _Estimate:
    """A result in the evaluator's units."""

    method: str
    mean: float
    variance: float
    indices: tuple[Floats, Floats, Floats]
    accuracy: float
    shapley_accuracy: float
    expansion: Expansion
    noise_floor: float
    unexplained: float = 0.0


def analyse(f: Evaluator, signals: Signals | None, warnings: tuple[str, ...], started: float) -> Decomposition:
    """Decompose the evaluator's function. It is cheap to sample again exactly when there are `signals`."""
    rng = np.random.default_rng(20180)
    deadline, f.deadline = f.deadline, np.inf
    if f.budget < _SMALL_BUDGET * f.N:
        x, y = _design(f, int(f.budget), rng)
        estimate = _regressed(f, x, y)
    else:
        z = rng.standard_normal((f.N, 256 if signals else int(min(1024, f.budget // 16))))
        x = f.points(z)
        y = f.defined(x)
        estimate = _adaptive(f, signals, z, y, deadline, rng)
    variance = estimate.variance * f.unit * f.unit
    if not np.finfo(float).tiny < variance < np.inf:
        raise ModelError(
            f"The variance of {f.output} is outside the range of floating-point numbers. Change its units.", f.line, 1
        )
    if estimate.accuracy >= 0.05:
        f.notes["rough"] = f"This result is rough: an index may be off by {estimate.accuracy:.1g}."
    result = Decomposition(
        f.output,
        f.centre + f.unit * estimate.mean,
        variance,
        *estimate.indices,
        estimate.accuracy,
        estimate.shapley_accuracy,
        estimate.noise_floor,
        estimate.unexplained,
        estimate.method,
        (*warnings, *f.notes.values(), *basis_notes(f.inputs)),
        f.count,
        0.0,
        f.inputs,
        estimate.expansion,
        f.function if signals else (x[:, np.isfinite(y)], y[np.isfinite(y)]),
    )
    result.spectrum()
    return replace(result, seconds=time.perf_counter() - started - f.importing)


def _adaptive(
    f: Evaluator, signals: Signals | None, z: Floats, y: Floats, deadline: float, rng: np.random.Generator
) -> _Estimate:
    """The train gets the first half of the time and most of the budget, so that the fallback can still run."""
    budget, now = f.budget, time.perf_counter()
    f.budget, f.deadline = 0.85 * budget, now + (deadline - now) / 2
    found: Survey | None = None
    best: LowRank | None = None
    cut_short = False
    try:
        found = survey(f, signals, z, y, rng)
        for fit in approximations(f, found, list(signals.order) if signals else list(range(f.N)), rng):
            if fit.train.std <= 8 * found.noise and fit.final and found.scale <= max(8 * found.noise, 1e-100):
                raise _constant(f)
            best = fit if best is None or _accuracy(f, fit) < _accuracy(f, best) else best
    except Exhausted:
        cut_short = True
    except MovingKink:
        pass
    f.budget, f.deadline = budget, deadline

    estimate = _factored(f, best) if best and best.train.std > 0 else None
    if not (best and estimate and (best.final or estimate.accuracy < _GOOD_ENOUGH)):
        sampled = None
        with suppress(Exhausted):
            f.budget = budget - min((budget - f.count) // 2, 4096) if np.isfinite(budget) else budget
            sampled = sample(f, found, rng) if found else None
        if found and sampled and sampled.variance == 0 and found.bulk_scale < 1e-20 and np.ptp(y[np.isfinite(y)]):
            raise f.infinite_variance("in its tails")
        cut_short |= sampled is None or sampled.cut_short
        f.budget, f.deadline = budget, np.inf
        estimate = _fallback(f, estimate, sampled, rng)
    if cut_short:
        limit = "budget of evaluations" if np.isfinite(budget) else "time"
        f.notes["cut short"] = f"The {limit} ran out. This is the best result so far, with the accuracy stated."
    return estimate


def _accuracy(f: Evaluator, fit: LowRank) -> float:
    """An error e in y moves an index by at most e and the variance by 2e + e**2; the rest is margin for e itself."""
    error = min(fit.error, 1.0)
    return min(max(5 * error + 50 * fit.unresolved + 100 * f.trimmed, _BEST_ACCURACY), 1.0)


def _factored(f: Evaluator, fit: LowRank) -> _Estimate:
    train, accuracy = fit.train, _accuracy(f, fit)
    floor = min(max((10 * min(fit.error, 1.0)) ** 2, 50 * fit.unresolved, 100 * f.trimmed, 1e-14), 1.0)
    return _Estimate("tensor train", train.mean, train.std**2, train.indices(), accuracy, accuracy, train, floor)


def _fallback(f: Evaluator, factored: _Estimate | None, sampled: Sampled | None, rng: np.random.Generator) -> _Estimate:
    """The better indices, and the better coefficients."""
    if sampled and sampled.heavy_tail:
        f.notes["heavy"] = (
            f"{f.output} has so heavy a tail that its variance may not be finite. Do not trust these figures."
        )
    if factored and sampled:
        if sampled.heavy_tail and factored.accuracy < 1:
            return replace(factored, accuracy=1.0, shapley_accuracy=1.0)
        if sampled.variance == 0 or (factored.accuracy <= sampled.accuracy and not sampled.heavy_tail):
            return factored
    elif factored and (factored.accuracy < 1e-2 or f.count >= f.budget - 32):
        return factored
    if sampled and sampled.variance == 0:
        raise ModelError(
            f"{f.output} is constant but for a region so unlikely that sampling cannot decompose its variance. "
            "Analyse the quantity behind the threshold instead.",
            f.line,
            1,
        )
    if factored and sampled and factored.noise_floor < 1e-2:
        coefficients = factored
    else:
        size = int(min(f.budget - f.count, 4096, max(2e8 // f.cost, 256)))
        coefficients = _regressed(f, *_design(f, size, rng), sampled)
    if sampled is None:
        return min(coefficients, factored or coefficients, key=lambda estimate: estimate.accuracy)
    f.notes["sampled"] = (
        f"{f.output} has a kink, a jump or detail across several inputs, so its indices come from sampling. "
        f"Shapley effects hold to {sampled.shapley_accuracy:.1g}."
    )
    return replace(
        coefficients,
        method="sampling",
        mean=sampled.mean,
        variance=sampled.variance,
        indices=(sampled.first_order, sampled.total, sampled.shapley),
        accuracy=sampled.accuracy,
        shapley_accuracy=sampled.shapley_accuracy,
    )


def _design(f: Evaluator, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    f.stage = "Running a Sobol' design"
    prepare(f)
    x = f.points(ScrambledSobol(f.N, rng)(2 ** int(np.ceil(np.log2(size))))[:, :size])
    return x, f(x)


def _regressed(f: Evaluator, x: Floats, y: Floats, sampled: Sampled | None = None) -> _Estimate:
    """A sparse fit, scaled to the variance that sampling found if there is one."""
    if np.ptp(y) <= 8 * np.spacing(np.abs(y).max()) and sampled is None:
        raise _constant(f)
    fit = sparse_fit(f.marginals, x, y)
    unexplained = min(fit.error / fit.variance, 1.0) if fit.variance and len(fit.terms.shares) else 1.0
    factor = np.sqrt((1 - unexplained) / (float(fit.terms.shares.sum()) or 1))
    terms, variance = Terms(fit.terms.degrees, fit.terms.coefficients * factor), fit.variance
    accuracy = min(max(5 * np.sqrt(unexplained), _BEST_ACCURACY), 1.0)
    floor = min(max(2 * unexplained, 1e-14), 1.0)
    return _Estimate("regression", fit.mean, variance, terms.indices(), accuracy, accuracy, terms, floor, unexplained)


def _constant(f: Evaluator) -> ModelError:
    return ModelError(
        f"{f.output} is constant, but for round-off, at every point tried, so it has no variance to decompose.",
        f.line,
        1,
    )
