"""A trained model, and its file: plain JSON that names every feature it has a weight for."""

import json
from codecs import BOM_UTF8
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from hashlib import blake2b
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from detectors.errors import BedsideError
from detectors.staging.learned import format_1
from detectors.staging.learned.experts import PLACES, Expert
from detectors.staging.learned.in_bed import FEATURES
from detectors.staging.learned.recall import past, past_and_future
from detectors.staging.learned.recent import RECENT
from detectors.staging.learned.regression import Regression
from detectors.staging.learned.signals import Signals
from detectors.staging.stager import STAGES

FORMAT = 2


class _Question(NamedTuple):
    features: Sequence[str]
    classes: Sequence[str]

    def reads(self) -> dict[str, Sequence[str]]:
        """What each of an expert's regressions can read."""
        live, final = past(self.classes), past_and_future(self.classes)
        return {"first": self.features, "live": live, "final": final}


_UP = _Question(RECENT, PLACES)
_STAGE = {1: _Question(format_1.FEATURES, STAGES), 2: _Question(FEATURES, STAGES)}  # by format


@dataclass(frozen=True, eq=False)
class Model:
    """Read-only, so that all beds share one. Experts are listed best first."""

    experts: Sequence[Expert]  # on the stage of someone in bed
    up_experts: Sequence[Expert] = ()  # on whether they are up and about
    credit: str = ""
    fingerprints: Set[str] = frozenset()  # of the nights it was trained on
    version: str = ""
    format: int = FORMAT

    def to_bytes(self) -> bytes:
        file = {
            "format": self.format,
            "credit": self.credit,
            "fingerprints": " ".join(sorted(self.fingerprints)),
            "experts": [_stored_expert(each, _STAGE[self.format]) for each in self.experts],
            "up_experts": [_stored_expert(each, _UP) for each in self.up_experts],
        }
        return json.dumps(file, separators=(",", ":")).replace("],", "],\n").encode() + b"\n"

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
            raise _not_a_model(where + problem["msg"]) from None
        return cls(
            [_loaded_expert(each, _STAGE[file.format]) for each in file.experts],
            [_loaded_expert(each, _UP) for each in file.up_experts if file.format > 1],
            file.credit,
            frozenset(file.fingerprints.split()),
            f"{file.format}-{blake2b(b''.join(data.split()), digest_size=4).hexdigest()}",
            file.format,
        )


_Number = Annotated[float, Field(gt=-1e9, lt=1e9)]
_LEAST_SCALE = 1e-9


class _Regression(BaseModel):
    bias: list[_Number]
    # Centre and scale, then the weight for each class.
    features: dict[str, list[_Number]] = Field(min_length=1)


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
    up_experts: list[_Expert] = Field([], max_length=16)


def _stored_expert(expert: Expert, question: _Question) -> dict[str, object]:
    parts = {
        part: _stored(getattr(expert, part), names) for part, names in question.reads().items()
    }
    return {"signals": [str(signal.name).lower() for signal in expert.signals], **parts}


def _loaded_expert(stored: _Expert, question: _Question) -> Expert:
    signals = Signals(sum(Signals[name.upper()].value for name in set(stored.signals)))
    reads, classes = question.reads().items(), len(question.classes)
    return Expert(
        signals, *(_loaded(getattr(stored, part), names, classes) for part, names in reads)
    )


def _stored(regression: Regression, names: Sequence[str]) -> dict[str, object]:
    rows = zip(regression.centre, regression.scale, regression.weights, strict=True)
    return {
        "bias": _rounded(regression.bias, ".3f"),
        "features": {
            names[column]: _rounded((centre, scale), ".3g") + _rounded(weights, ".3f")
            for column, (centre, scale, weights) in zip(regression.columns, rows, strict=True)
        },
    }


def _rounded(numbers: Iterable[float], form: str) -> list[float]:
    rounded = (float(format(number, form)) for number in numbers)
    return [int(number) if number.is_integer() else number for number in rounded]


def _loaded(stored: _Regression, names: Sequence[str], classes: int) -> Regression:
    if unknown := stored.features.keys() - set(names):
        raise BedsideError(
            f"the model reads a feature that this version of bedside does not have, "
            f"{min(unknown)!r}. Upgrade bedside."
        )
    if len(stored.bias) != classes:
        raise _not_a_model(f"bias: must be {classes} numbers")
    for name, row in stored.features.items():
        if len(row) != classes + 2 or row[1] <= _LEAST_SCALE:
            raise _not_a_model(f"{name}: must be a centre, a scale over 0 and {classes} weights")
    rows = np.array(list(stored.features.values()))
    columns = np.array([names.index(name) for name in stored.features])
    return Regression(columns, rows[:, 0], rows[:, 1], rows[:, 2:], np.array(stored.bias))


def _not_a_model(why: str) -> BedsideError:
    return BedsideError(f"not a model file ({why}). `bedside train` makes one.")
