"""A local, real-time sleep and leg-movement monitor. What is named here is its whole Python API."""

from typing import TYPE_CHECKING

from detectors.errors import BedsideError

if TYPE_CHECKING:
    from bedside.api import Bed

__version__ = "0.1.0"
__all__ = ["Bed", "BedsideError", "__version__"]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that the command line can set up numpy before it is imported.
    if name == "Bed":
        from bedside.api import Bed

        return Bed
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
