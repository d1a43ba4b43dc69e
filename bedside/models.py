"""Finding and loading the learned stager's model."""

from functools import lru_cache
from pathlib import Path

from detectors.errors import BedsideError
from detectors.staging.learned.model import Model

SHIPPED = Path(__file__).with_name("stager.json")


@lru_cache(maxsize=4)
def load_model(path: str) -> Model:
    """The model in this file, or for "" the one that comes with bedside."""
    file = Path(path).expanduser() if path else SHIPPED
    try:
        return Model.from_bytes(file.read_bytes())
    except OSError as error:
        raise BedsideError(f"cannot read the model {file}: {error.strerror}") from error
    except BedsideError as error:
        raise BedsideError(f"{file}: {error}") from error
