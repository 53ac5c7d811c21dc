"""What each of the engine's routes returns."""

from dataclasses import dataclass

from ..arrays import Floats
from ..expansions.protocol import Expansion


@dataclass(frozen=True)
class Estimate:
    """A result in the evaluator's units. `indices` are first-order, total and Shapley."""

    method: str
    mean: float
    variance: float
    indices: tuple[Floats, Floats, Floats]
    accuracy: float
    shapley_accuracy: float
    expansion: Expansion
    noise_floor: float
    unexplained: float = 0.0
