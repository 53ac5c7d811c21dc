"""Grids and ranks are refined in turn, until a tensor train matches the function at points that it never saw."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..expansions.train import TensorTrain
from ..inputs.families import Levels
from .cross import MAX_RANK, Cross, sweep
from .evaluator import Evaluator, Exhausted
from .grid import Grid, LevelGrid, PanelGrid
from .mixture import draw
from .refinement import Lines, Refined, refine
from .scan import Scan
from .survey import Survey, twins

_GOAL = 2e-8
_MANY, _LESSER_GOAL = 600_000, 4e-6
"""After this many evaluations, further digits are not worth the wait."""
_WORK = 1.5e9
"""The operations that one sweep may take."""


@dataclass(frozen=True)
class LowRank:
    """`error` is the root mean square at fresh points, and `unresolved` a share of the variance that no grid
    reached, both relative to the variance. `final` means that nothing more is to be gained."""

    train: TensorTrain
    error: float
    unresolved: float
    final: bool


def approximations(f: Evaluator, found: Survey, order: list[int], rng: np.random.Generator) -> Iterator[LowRank]:
    """Ever better trains, for as long as they improve."""
    scale, anchors = found.scale, f.points(found.anchors)
    refined: dict[int, Refined] = {}
    cross, extra = None, anchors[:, ::2]
    errors: list[float] = []
    scan: Scan | None = None
    while len(errors) < 10:
        f.stage = "Adapting the grids"
        floor = found.noise / scale
        tolerance = _GOAL / 4 / np.sqrt(f.N)
        # A pole inflates the first estimate of the scale, and would then pass for resolved.
        reference = scale if errors else min(scale, max(1e3 * found.bulk_scale or scale, 1e-100))
        lines = Lines(anchors, reference, tolerance, found.noise, found.smooth, typical=not errors)
        grids: list[Grid] = []
        for i, marginal in enumerate(f.marginals):
            if isinstance(marginal.family, Levels):
                grids.append(LevelGrid(marginal.family))
            else:
                refined[i] = refine(f, i, lines, np.sort(found.landmarks[i]), refined.get(i))
                grids.append(refined[i].grid)

        f.stage = "Fitting the tensor train"
        columns = _columns(f, cross, extra, rng)
        order = order if cross is None else cross.order[::-1]
        if _work(f, order, grids, columns, cross) > _WORK:
            return
        cross = sweep(f, order, grids, columns, scale, max(tolerance, min(8 * floor, 1e-3)))
        train = TensorTrain(cross.order, cross.grids, cross.cores)

        f.stage = "Checking at fresh points"
        error, worst = _validate(f, cross, train.std, found, grids, rng)
        apart = 1e-3 if found.smooth else 0.05
        if f.explain and error < 0.2:
            with suppress(Exhausted):
                scan = scan or Scan(f, rng)
            missed, suspects = scan.check(cross, error * train.std) if scan else (0.0, worst)
            if missed > 10 * max(error * train.std, found.noise):
                found.add_feature(suspects[:, 0])
                scale, worst, apart = max(scale, missed), suspects, 1e-4
            error = max(error, missed / train.std if train.std else np.inf if missed else 0.0)
        errors.append(error)
        train.negligible = max(train.negligible, 1e-4 * min(error, 1.0) ** 2)
        scale = train.std if error < 0.5 and train.std > 0 else scale
        final = error < max(_GOAL if f.count < _MANY else _LESSER_GOAL, 30 * found.noise / scale)
        yield LowRank(train, error, sum(grid.unresolved for grid in refined.values()), final)
        growing = any(full and len(p.T) < MAX_RANK for full, p in zip(cross.saturated, cross.pivots, strict=True))
        stalled = len(errors) > 2 and min(errors[-2:]) > min(errors[:-2]) / 3
        crowded = any(grid.full for grid in refined.values())
        hopeless = not found.smooth and f.explain is None and error > (0.01 if len(errors) == 1 else 1e-3)
        if final or (stalled and not (growing and found.smooth and error < 10)) or (hopeless and _spent(f)) or crowded:
            return
        anchors = f.points(twins(rng, worst[:, :3], apart))
        extra = f.points(np.hstack([worst, found.anchors[:, 6::2]]))


def _spent(f: Evaluator) -> bool:
    """Whether a function with a kink across inputs has had enough of a chance to be of low rank all the same."""
    return f.count > 20_000 + 3000 * f.N


def _columns(f: Evaluator, earlier: Cross | None, extra: Floats, rng: np.random.Generator) -> list[Floats]:
    """For each step of a sweep: the pivots of the sweep before, points of special interest, and random ones."""
    scores = rng.standard_normal((f.N, MAX_RANK if earlier else 9))
    random = f.points(scores * np.resize([1.0, 1.5], scores.shape[1]))
    if earlier is None:
        return [np.hstack([extra, random])] * (f.N - 1)
    return [
        np.hstack([pivots, extra, random[:, : min(len(pivots.T), MAX_RANK + 4 - len(pivots.T)) if full else 2]])
        for pivots, full in zip(earlier.pivots[::-1], earlier.saturated[::-1], strict=True)
    ]


def _work(f: Evaluator, order: list[int], grids: list[Grid], columns: list[Floats], earlier: Cross | None) -> float:
    ranks = [1, *(len(p.T) for p in earlier.pivots[::-1])] if earlier else [3] * f.N
    widths = [*(len(points.T) for points in columns), 1]
    return sum(
        r * len(grids[i].nodes) * w * (f.cost + 2 * w + bool(earlier) * len(grids[i].nodes))
        for r, i, w in zip(ranks, order, widths, strict=True)
    )


def _validate(
    f: Evaluator, cross: Cross, std: float, found: Survey, grids: list[Grid], rng: np.random.Generator
) -> tuple[float, Floats]:
    """The relative root mean square error, and the scores of the points that add most to it."""
    cuts = [
        np.append(marks, [panel.start for panel in grid.panels[1:]] if isinstance(grid, PanelGrid) else [])
        for marks, grid in zip(found.cuts, grids, strict=True)
    ]
    z, weights = draw(rng, f.N, 1200, found.spots, cuts)
    t = np.array([marginal.family.at(row) for marginal, row in zip(f.marginals, z, strict=True)])
    y = f.defined(f.inside(np.array([marginal.value(row) for marginal, row in zip(f.marginals, t, strict=True)])))
    roots, y = np.sqrt(weights) * ~np.isnan(y), np.nan_to_num(y)
    with np.errstate(all="ignore"):
        squares = np.nan_to_num(np.square(roots * np.where(roots > 0, y - cross(t), 0)), nan=np.inf)
        # A train whose variance the sample cannot see is judged against the variance that it does see.
        seen = np.linalg.norm(roots * (y - np.square(roots) @ y))
        error = np.sqrt(squares.sum()) / min(std, 2 * seen) if squares.any() else 0.0
    return float(np.nan_to_num(error, nan=np.inf, posinf=np.inf)), z[:, np.argsort(-squares)[:6]]
