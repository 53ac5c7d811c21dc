"""Polynomial chaos and polynomial dimensional decomposition. The names below are the whole public API."""

from .advice import advise
from .api import decompose
from .decomposition import Decomposition
from .errors import ModelError
from .law import AttenuationLaw
from .runs.design import sobol_design
from .runs.fit import Fit, fit
from .runs.table import read_table
from .truncation import Truncation

__all__ = [
    "AttenuationLaw",
    "Decomposition",
    "Fit",
    "ModelError",
    "Truncation",
    "advise",
    "decompose",
    "fit",
    "read_table",
    "sobol_design",
]
