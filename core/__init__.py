"""Polynomial chaos and polynomial dimensional decomposition. The names below are the whole public API."""

from .advice import advise
from .api import decompose
from .decomposition import Decomposition
from .errors import ModelError
from .law import AttenuationLaw
from .truncation import Truncation

__all__ = ["AttenuationLaw", "Decomposition", "ModelError", "Truncation", "advise", "decompose"]
