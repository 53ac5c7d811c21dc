"""The variance spectrum as a heat map, with both truncations outlined; and its rows."""

import math

import numpy as np

from ...core import AttenuationLaw
from ...core.spectrum import Cut, Spectrum
from ...core.truncation import BEYOND, MAX_ORDER
from .. import formats
from ..chart import HEAT, PAPER, Axis, Boxes, Chart, Line, Mark, colour_of, power_of_ten
from ..scenario import Scenario
from .blocks import Block, cells

_ORDERS, _ROWS, _DECADES = 14, 6, 16
_LEVELS = {"total": "order l", "tensor": "l: the highest degree", "hyperbolic": "l: the product of (degree + 1), less 1"}


def spectrum_tab(scenario: Scenario) -> list[Block]:
    return [heat_map(scenario), by_interaction(scenario)]


def _rows(scenario: Scenario) -> int:
    """Enough rows for the truncations and for nearly all of the variance."""
    bulk = int(np.searchsorted(scenario.spectrum.shares.sum(axis=1).cumsum(), 0.999 - scenario.spectrum.unexplained))
    return min(max(_ROWS, scenario.S + 1, bulk), scenario.spectrum.N, BEYOND)


def _step(k: int) -> str:
    return f"{k}" if k < BEYOND else f"over {MAX_ORDER}"


def heat_map(scenario: Scenario) -> Chart:
    spectrum, rows = scenario.spectrum, _rows(scenario)
    orders = min(max(_ORDERS, scenario.m + 2, scenario.p + 2, rows + 2), BEYOND)
    counts = np.column_stack([spectrum.cell_sizes, spectrum.shares[:, BEYOND] > 0])[: rows + 1, : orders + 1]
    counts[0] = 0
    s, l = np.nonzero(counts)
    shares = spectrum.shares[s, l]
    # Listed terms are known far below the floor that the unexplained variance sets on errors.
    floor = min(spectrum.noise_floor, 1e-4)
    lowest = max(math.floor(math.log10(max(shares.min(initial=1), floor))), -_DECADES)
    strength = np.clip(1 - np.log10(np.maximum(shares, 1e-300)) / min(lowest, -1), 0, 1) * (shares >= floor)
    tips = [
        f"s={_step(i)}, l={_step(j)}\n"
        + (f"{formats.count(counts[i, j])} terms\n" if j < BEYOND else "")
        + (f"share {formats.share(share, 5)}" if share >= floor else f"share under {formats.number(floor, 1)}")
        for i, j, share in zip(s.tolist(), l.tolist(), shares.tolist(), strict=True)
    ]
    actions = [f"S={min(i, MAX_ORDER)}&m={min(j, MAX_ORDER)}" for i, j in zip(s.tolist(), l.tolist(), strict=True)]
    scale = (power_of_ten(min(lowest, -1)), "1")
    marks: list[Mark] = [
        Boxes(*cells(l, s), HEAT, "share of the variance", 0.04 + 0.9 * strength**1.4, scale, tips, actions),
        *_outline(scenario.pce, counts, 0.5),
        *_outline(scenario.pdd, counts, 0.4),
    ]
    outside = 1 - spectrum.unexplained - shares.sum()
    remark = "A truncation keeps the cells inside its outline. Click a cell to move the PDD there."
    remark += f" {outside:.1%} of the variance lies outside this window." if outside > 1e-3 else ""
    remark += " Position 41 gathers all beyond 40." if BEYOND in (rows, orders) else ""
    x = Axis(_LEVELS[spectrum.index_set], whole=True, span=(0.5, orders + 0.5))
    y = Axis("inputs in a term, s", whole=True, span=(0.5, rows + 0.5))
    return Chart("spectrum", "The variance spectrum", x, y, marks, {"s": s, "l": l, "share": shares}, remark)


def _outline(cut: Cut, counts: np.ndarray, reach: float) -> list[Mark]:
    """A staircase around the kept cells. The PDD's lies inside the PCE's, so that both show where they agree."""
    S, m = cut.truncation.S, cut.truncation.m
    kept = counts[1 : None if S is None else S + 1, : m + 1] != 0
    x, y = [], []
    for row, first in enumerate(kept.argmax(axis=1)[kept.any(axis=1)].tolist(), 1):
        x += [first - reach, first - reach]
        y += [y[-1] if y else row - reach, row + reach]
    if x:
        x, y = [*x, m + reach, m + reach, x[0]], [*y, y[-1], y[0], y[0]]
    line = Line(x, y, colour_of(S), formats.name_of(cut.truncation), "dashed" if S is None else "solid", 2.5)
    return [line] if S is None else [Line(x, y, PAPER, width=5), line]


def by_interaction(scenario: Scenario) -> Chart:
    spectrum: Spectrum = scenario.spectrum
    s = np.arange(1, _rows(scenario) + 1)
    shares, floor = spectrum.shares.sum(axis=1)[s], min(spectrum.noise_floor, 1e-4)
    seen = shares >= floor
    bottom = min(math.floor(math.log10(shares[seen].min(initial=0.1))) - 1, -1)
    marks = [
        Boxes(
            *([k - 0.35], [k + 0.35], [bottom], [math.log10(share)], colour_of(k)),
            alpha=1 if k <= scenario.S else 0.35,
            tips=[f"s={_step(k)}\nshare {formats.share(share, 5)}"],
            actions=[f"S={min(k, MAX_ORDER)}"],
        )
        for k, share in zip(s[seen].tolist(), shares[seen].tolist(), strict=True)
    ]
    remark = f"Pale bars lie beyond S={scenario.S}: no m can recover them."
    if not isinstance(scenario.subject, AttenuationLaw):
        remark += f" Mean dimension {scenario.result.mean_dimension:.3g}"
        effective = scenario.result.effective_dimension
        remark += f"; effective dimension {effective}, the least S that holds 99%." if effective else "."
    x = Axis("inputs in a term, s", whole=True, span=(0.5, len(s) + 0.5))
    y = Axis("share of the variance", log=True, span=(bottom, 0))
    return Chart("interaction", "Variance by degree of interaction", x, y, marks, {"s": s, "share": shares}, remark)
