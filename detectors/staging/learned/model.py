"""A trained model, and its file: plain JSON that names every feature it has a weight for."""

import json
from codecs import BOM_UTF8
from collections.abc import Sequence, Set
from dataclasses import dataclass
from hashlib import blake2b
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from detectors.errors import BedsideError
from detectors.staging.learned.features import FEATURES, Signals
from detectors.staging.learned.recall import PAST, PAST_AND_FUTURE
from detectors.staging.learned.regression import Regression

FORMAT = 1
_READS = {"first": FEATURES, "live": PAST, "final": PAST_AND_FUTURE}


class Expert(NamedTuple):
    """The regressions for epochs that have these signals."""

    signals: Signals
    first: Regression  # reads the epoch's features
    live: Regression  # reads the first one's answers so far
    final: Regression  # reads its answers for the whole night


@dataclass(frozen=True, eq=False)
class Model:
    """Read-only, so that all beds share one."""

    experts: Sequence[Expert]  # the first whose signals are there stages an epoch
    credit: str = ""
    fingerprints: Set[str] = frozenset()  # of the nights it was trained on
    version: str = ""

    def to_bytes(self) -> bytes:
        experts = [
            {"signals": [str(signal.name).lower() for signal in expert.signals]}
            | {part: _stored(getattr(expert, part), names) for part, names in _READS.items()}
            for expert in self.experts
        ]
        fingerprints = " ".join(sorted(self.fingerprints))
        file = {"format": FORMAT, "credit": self.credit, "fingerprints": fingerprints}
        return json.dumps(file | {"experts": experts}).replace("], ", "],\n").encode() + b"\n"

    @classmethod
    def from_bytes(cls, data: bytes) -> "Model":
        data = data.removeprefix(BOM_UTF8)
        try:
            if (found := _Header.model_validate_json(data).format) > FORMAT:
                raise BedsideError(
                    f"the model has format {found}, and this version of bedside reads up to "
                    f"format {FORMAT}. Upgrade bedside."
                )
            file = _File.model_validate_json(data)
        except ValidationError as error:
            problem = error.errors()[0]
            where = "".join(f"{part}: " for part in problem["loc"][-2:])
            raise BedsideError(
                f"not a model file ({where}{problem['msg']}). `bedside train` makes one."
            ) from None
        experts = [
            Expert(
                Signals(sum(Signals[name.upper()].value for name in set(expert.signals))),
                *(_loaded(getattr(expert, part), names) for part, names in _READS.items()),
            )
            for expert in file.experts
        ]
        version = f"{file.format}-{blake2b(b''.join(data.split()), digest_size=4).hexdigest()}"
        return cls(experts, file.credit, frozenset(file.fingerprints.split()), version)


_Number = Annotated[float, Field(gt=-1e9, lt=1e9)]
_Scale = Annotated[float, Field(gt=1e-9, lt=1e9)]


class _Regression(BaseModel):
    bias: tuple[_Number, _Number, _Number, _Number]
    # Centre and scale, then the weight for each stage.
    features: dict[str, tuple[_Number, _Scale, _Number, _Number, _Number, _Number]] = Field(
        min_length=1
    )


class _Expert(BaseModel):
    signals: list[Literal["pulse", "fast", "beats", "movement"]] = Field(min_length=1)
    first: _Regression
    live: _Regression
    final: _Regression


class _Header(BaseModel):
    format: int = Field(ge=1)


class _File(_Header):
    credit: str
    fingerprints: str
    experts: list[_Expert] = Field(min_length=1, max_length=16)


def _stored(regression: Regression, names: Sequence[str]) -> dict[str, object]:
    rows = np.column_stack([regression.centre, regression.scale, regression.weights])
    return {
        "bias": [round(bias, 4) for bias in regression.bias.tolist()],
        "features": {
            names[column]: [*(float(f"{x:.5g}") for x in row[:2]), *(round(x, 4) for x in row[2:])]
            for column, row in zip(regression.columns, rows.tolist(), strict=True)
        },
    }


def _loaded(stored: _Regression, names: Sequence[str]) -> Regression:
    if unknown := stored.features.keys() - set(names):
        raise BedsideError(
            f"the model reads a feature that this version of bedside does not have, "
            f"{min(unknown)!r}. Upgrade bedside."
        )
    rows = np.array(list(stored.features.values()))
    columns = np.array([names.index(name) for name in stored.features])
    return Regression(columns, rows[:, 0], rows[:, 1], rows[:, 2:], np.array(stored.bias))
