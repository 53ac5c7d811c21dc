"""What each of the engine's routes returns."""

from dataclasses import dataclass, replace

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

    def widened(self, error: float) -> "Estimate":
        """The same, allowing for a further relative `error` in y that its route could not see."""
        return replace(
            self,
            accuracy=max(self.accuracy, error),
            shapley_accuracy=max(self.shapley_accuracy, error),
            noise_floor=max(self.noise_floor, error**2),
        )
