"""Importance sampling in normal scores, aimed at the places where a plain sample would miss an error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Floats
from ..inputs.families import Normal
from .grid import Grid, Panel, PanelGrid

_WIDE = 3.0


@dataclass(frozen=True)
class Spot:
    """A normal distribution of scores, with a width for each input."""

    centre: Floats
    widths: Floats


def draw(
    rng: np.random.Generator, N: int, size: int, spots: Sequence[Spot], grids: Sequence[Grid] = ()
) -> tuple[Floats, Floats]:
    """About `size` scores, of shape (N, n), and weights that add up to about 1.

    They mix plain points, points with one input or all spread wide, points in each spot, and points that fall in
    every panel of a grid equally often, along one input or along all. No weight passes 2.5/n.
    """
    split = {i: grid.panels for i, grid in enumerate(grids) if isinstance(grid, PanelGrid) and len(grid.panels) > 1}
    spots = [Spot(np.zeros(N), np.full(N, np.sqrt(1 + 4 / np.sqrt(N)))), *spots]
    few = size // 8
    panels = sum(map(len, split.values()))
    counts = [few] + [max(size // 4 // len(spots), 12)] * (len(spots) - 1)
    along_one, along_all = (max(2 * few, min(6 * panels, 4 * size)), 2 * few) if split else (0, 0)
    special_points = few + sum(counts) + along_one + along_all
    plain = max(size // 2, 2 * special_points // 3)
    z = rng.standard_normal((N, plain + special_points))
    blocks = np.split(z, np.cumsum([plain, few, along_one, along_all, *counts[:-1]]), axis=1)
    blocks[1][rng.integers(N, size=few), np.arange(few)] *= _WIDE
    owners = rng.choice(np.repeat(list(split), list(map(len, split.values()))), along_one) if split else np.empty(0)
    for i, parts in split.items():
        blocks[2][i, owners == i] = _in_panels(rng, parts, np.count_nonzero(owners == i))
        blocks[3][i] = _in_panels(rng, parts, along_all)
    for block, spot in zip(blocks[4:], spots, strict=True):
        block[:] = spot.centre[:, None] + spot.widths[:, None] * block

    # The logarithm of each part's count times its density, over the plain density.
    half_squares = np.square(z) / 2
    logs = [np.full(z.shape[1], np.log(plain))]
    logs.append(np.log(few / N / _WIDE * np.exp(np.minimum(half_squares * (1 - _WIDE**-2), 600)).sum(axis=0)))
    for count, spot in zip(counts, spots, strict=True):
        distances = np.square((z - spot.centre[:, None]) / spot.widths[:, None]) / 2
        logs.append(np.log(count) + (half_squares - distances).sum(axis=0) - np.log(spot.widths).sum())
    if split:
        rarity = np.array([1 / _masses(parts, z[i]) for i, parts in split.items()])
        logs.append(np.log(along_one / panels * rarity.sum(axis=0)))
        logs.append(np.log(along_all) + np.log(rarity).sum(axis=0) - np.log(list(map(len, split.values()))).sum())
    return z, np.exp(-np.logaddexp.reduce(logs))


def _masses(panels: Sequence[Panel], z: Floats) -> Floats:
    return np.array([panel.mass for panel in panels])[np.searchsorted([panel.start for panel in panels[1:]], z)]


def _in_panels(rng: np.random.Generator, panels: Sequence[Panel], size: int) -> Floats:
    start, stop, mass = np.array([(p.start, p.stop, p.mass) for p in panels])[rng.integers(len(panels), size=size)].T
    u = rng.uniform(1e-9, 1 - 1e-9, size)
    return Normal().between(special.ndtr(start) + mass * u, special.ndtr(-stop) + mass * (1 - u))
