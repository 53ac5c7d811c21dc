"""What a model's text gives away about where its function may misbehave, which evaluation alone could miss."""

from dataclasses import dataclass

import numpy as np

from .operations import GENTLE, SWITCHES, ZERO_SWITCHES
from .program import Graph, Program, Step, Value, ancestry

_MOST_PER_INPUT = 24
_MOST_SWITCHES = 32


@dataclass(frozen=True)
class Signals:
    """Intermediate values worth watching.

    Each of `single` depends on one input, named in `owners`: kinks, jumps, poles and peaks sit at its zeros and
    extrema. Each of `joint` depends on several, and changes sign where the function changes branch.
    Each of `products` has so many factors that its variance may sit where no random point falls.
    """

    single: Program | None
    owners: tuple[int, ...]
    joint: Program | None
    products: Program | None


def signals_of(graph: Graph, output: Step, N: int) -> Signals:
    steps = ancestry([output])
    crossings: list[Value] = []
    sharpened: list[Value] = []
    for step in steps:
        if step.operation not in GENTLE and not _is_polynomial(step):
            sharpened += step.arguments[1:] if step.operation == "/" else step.arguments
            crossings += _crossings(graph, step)
    single: dict[int, list[Step]] = {}
    for step in ancestry([*crossings, *sharpened]):
        if step.inputs.bit_count() == 1 and not _is_rescaling(step):
            single.setdefault(step.inputs.bit_length() - 1, []).append(step)
    watched = [step for group in single.values() for step in group[: _MOST_PER_INPUT * max(1, 20 // N)]]
    joint = [step for step in dict.fromkeys(crossings) if isinstance(step, Step) and step.inputs.bit_count() > 1]
    factors = {argument for step in steps if step.operation == "*" for argument in step.arguments}
    products = [s for s in steps if s.operation == "*" and s.inputs.bit_count() >= 8 and s not in factors]
    return Signals(
        Program(watched, N) if watched else None,
        tuple(step.inputs.bit_length() - 1 for step in watched),
        Program(joint[-_MOST_SWITCHES:], N) if joint else None,
        Program(products[-4:], N) if products else None,
    )


def _is_polynomial(step: Step) -> bool:
    return step.operation == "power" and step.arguments[1] in range(13)


def _is_rescaling(step: Step) -> bool:
    """Whether the step has the zeros and extrema of its argument."""
    constant = [isinstance(argument, float) for argument in step.arguments]
    return (step.operation == "*" and any(constant)) or (step.operation == "/" and constant[1])


def _crossings(graph: Graph, step: Step) -> list[Value]:
    """Values that are zero where `step` changes branch."""
    operation, arguments = step.operation, step.arguments
    if operation in SWITCHES and len(arguments) == 2:
        return [graph.apply("-", *arguments)]
    if operation in ZERO_SWITCHES:
        return [arguments[operation == "/"]]
    if operation in ("floor", "ceil", "round", "mod"):
        turns = graph.apply("/", *arguments) if operation == "mod" else arguments[0]
        return [graph.apply("cos" if operation == "round" else "sin", graph.apply("*", turns, np.pi))]
    return [graph.apply("cos", arguments[0])] if operation == "tan" else []
