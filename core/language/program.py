"""A graph of operations, and its evaluation on arrays with like operations batched."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from ..arrays import Floats
from .operations import DECISIONS, OPERATIONS

_CHUNK = 1 << 17


@dataclass(frozen=True, eq=False)
class Step:
    """An operation on steps and constants, or an input. Bit i of `inputs` is set when it depends on input i."""

    operation: str
    arguments: tuple["Value", ...]
    inputs: int
    depth: int
    number: int


Value = Step | float


class Graph:
    """Makes steps, each only once, and works out at once whatever is constant."""

    def __init__(self) -> None:
        self._steps: dict[tuple[Any, ...], Step] = {}

    def input(self, position: int) -> Step:
        return self._steps.setdefault(("input", position), Step("input", (), 1 << position, 0, len(self._steps)))

    def apply(self, operation: str, *arguments: Value) -> Value:
        if operation == "power" and arguments[1] == 2:
            operation, arguments = "square", arguments[:1]
        steps = [argument for argument in arguments if isinstance(argument, Step)]
        if not steps:
            return float(OPERATIONS[operation](*arguments))
        key = (operation, *arguments)
        if key not in self._steps:
            inputs = 0
            for step in steps:
                inputs |= step.inputs
            depth = 1 + max(step.depth for step in steps)
            self._steps[key] = Step(operation, arguments, inputs, depth, len(self._steps))
        return self._steps[key]

    def reduce(self, operation: str, values: Sequence[Value]) -> Value:
        """Combine many values. The steps among them go into one wide step."""
        steps = [value for value in values if isinstance(value, Step)]
        rest: list[Value] = [value for value in values if not isinstance(value, Step)]
        if steps:
            rest.append(self.apply(operation, *steps) if len(steps) > 1 else steps[0])
        result = rest[0]
        for value in rest[1:]:
            result = self.apply(operation, result, value)
        return result


def ancestry(outputs: Iterable[Value]) -> list[Step]:
    """Every step that the outputs need, themselves included, in the order made."""
    found: set[Step] = set()
    pending = list(outputs)
    while pending:
        step = pending.pop()
        if isinstance(step, Step) and step not in found:
            found.add(step)
            pending.extend(step.arguments)
    return sorted(found, key=lambda step: step.number)


@dataclass(frozen=True)
class _Batch:
    """Like steps at one depth. An argument is a set of rows, or a column of constants."""

    operation: str
    rows: slice
    arguments: tuple[Any, ...]
    wide: bool


class Program:
    """Evaluates `outputs` at many points. A sum over 200 inputs costs as few NumPy calls as a sum over two."""

    def __init__(self, outputs: Sequence[Step], N: int) -> None:
        steps = ancestry(outputs)
        row = {step: step.inputs.bit_length() - 1 for step in steps if step.operation == "input"}
        alike = defaultdict(list)
        for step in steps:
            if step.arguments:
                alike[step.depth, step.operation, tuple(isinstance(a, Step) for a in step.arguments)].append(step)
        self._batches = []
        self.size = N
        for (_, operation, varying), members in sorted(alike.items()):
            wide = len(varying) > 2 and operation != "where"
            table = [[row[a] if isinstance(a, Step) else a for a in step.arguments] for step in members]
            if wide:
                arguments = [_rows([entry for line in table for entry in line])]
            else:
                columns = zip(zip(*table, strict=True), varying, strict=True)
                arguments = [_rows(column) if rows else np.array(column, float)[:, None] for column, rows in columns]
            self._batches.append(_Batch(operation, slice(self.size, self.size + len(members)), tuple(arguments), wide))
            row.update(zip(members, range(self.size, self.size + len(members)), strict=True))
            self.size += len(members)
        self._outputs = _rows([row[step] for step in outputs])
        self._count = len(outputs)
        self._deciding = np.array([row[s] for s in ancestry(s for s in steps if s.operation in DECISIONS)], np.intp)
        self.cost = N + sum(len(step.arguments) for step in steps) / 2
        """About the number of arithmetic operations for one point."""

    def __call__(self, x: Floats) -> Floats:
        """From points of shape (N, n) to values of shape (outputs, n)."""
        width = max(_CHUNK // self.size, 64 if self.size > 10_000 else 256)
        results = np.empty((self._count, x.shape[1]))
        with np.errstate(all="ignore"):
            for start in range(0, x.shape[1], width):
                results[:, start : start + width] = self._run(x[:, start : start + width])
        return results

    def first(self, x: Floats) -> Floats:
        """The first output alone."""
        return self(x)[0]

    def round_off(self, x: Floats) -> Floats:
        """About how far rounding moves the first output at each of a few points; 0 where that cannot be told.

        Each step is run again with its last digit changed at random, as in Vignes' stochastic arithmetic.
        """
        factors = 1 + np.finfo(float).eps * np.random.default_rng(0).integers(-1, 2, (self.size, x.shape[1]))
        factors[self._deciding] = 1
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.abs(self._run(x, factors)[0] - self._run(x)[0]), posinf=0) / 2

    def _run(self, x: Floats, factors: Floats | None = None) -> Floats:
        memory = np.empty((self.size, x.shape[1]))
        memory[: len(x)] = x
        for batch in self._batches:
            operation, out = OPERATIONS[batch.operation], memory[batch.rows]
            arguments = [a if isinstance(a, np.ndarray) and a.ndim == 2 else memory[a] for a in batch.arguments]
            if not isinstance(operation, np.ufunc):
                out[:] = operation(*arguments)
            elif batch.wide:
                operation.reduce(arguments[0].reshape(len(out), -1, x.shape[1]), axis=1, out=out)
            else:
                operation(*arguments, out=out)
            if factors is not None:
                out *= factors[batch.rows]
        return memory[self._outputs]


def _rows(rows: Sequence[Any]) -> Any:
    """A slice where the rows are evenly spaced, which spares a copy."""
    strides = [stride for stride, _ in groupby(np.diff(rows).tolist())] or [1]
    if len(strides) == 1 and strides[0] > 0:
        return slice(rows[0], rows[-1] + 1, strides[0])
    return np.array(rows, np.intp)
