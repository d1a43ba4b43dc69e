"""A local, real-time sleep and leg-movement monitor. What is named here is its whole Python API."""

from bedside.api import Bed
from bedside.pipeline import VERSION
from detectors.errors import BedsideError

__version__ = VERSION
__all__ = ["Bed", "BedsideError", "__version__"]
