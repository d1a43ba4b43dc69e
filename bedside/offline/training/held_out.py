"""What a model makes of people that it has not seen, and the calibration that follows from it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from bedside.offline.agreement import PASSES
from bedside.offline.training import side_by_side
from bedside.offline.training.copies import UNSCORED, Copy, Integers
from bedside.offline.training.teaching import LEAST_EPOCHS
from detectors.blocks import Floats
from detectors.staging.learned.experts import PLACES, Expert
from detectors.staging.learned.model import Model
from detectors.staging.learned.regression import Regression, softmax
from detectors.staging.learned.signals import Signals
from detectors.staging.learned.stager import likeliest, with_up
from detectors.staging.stager import STAGES

Factors = Mapping[tuple[Signals, str], float]  # on the stages' scores, by expert and pass


class Said(NamedTuple):
    """For each epoch."""

    stages: Integers  # places in STAGES, or UNSCORED for `unknown`
    confidences: Floats


class HeldOut(NamedTuple):
    """The answers for one copy."""

    copy: Copy  # without its measures
    experts: Integers  # the signals of the one that staged each epoch
    up: Mapping[str, Floats]  # by pass
    in_bed: Mapping[str, Floats]  # the stages' probabilities for someone who is

    def said(self, which: str, factors: Factors) -> Said:
        factor = np.ones(len(self.experts))
        for signals in np.unique(self.experts).tolist():
            factor[self.experts == signals] = factors.get((Signals(signals), which), 1)
        probabilities = _sharpened(self.in_bed[which], self.up[which], factor[:, None])
        stages = likeliest(probabilities, self.experts & Signals.PULSE.value > 0)
        confidences = probabilities[np.arange(len(stages)), stages]
        return Said(np.where(self.experts > 0, stages, UNSCORED), confidences)


def tested(model: Model, copies: Sequence[Copy]) -> list[HeldOut]:
    asked = side_by_side.whether_up(copies)
    ups = side_by_side.answers(model.up_experts, asked, len(PLACES))
    stages = side_by_side.answers(model.experts, side_by_side.which_stage(asked, ups), len(STAGES))
    signals = np.array([*(expert.signals.value for expert in model.experts), 0])
    return [
        HeldOut(
            copy._replace(measures=np.zeros(0, np.float32)),
            signals[stage.expert_places],
            {which: getattr(up, which)[:, PLACES.index("up")] for which in PASSES},
            {which: getattr(stage, which) for which in PASSES},
        )
        for copy, up, stage in zip(copies, ups, stages, strict=True)
    ]


def calibration(held_out: Sequence[HeldOut]) -> Factors:
    """For each expert, the factor that makes the scored stages likeliest (Guo et al. 2017)."""
    experts = np.concatenate([each.experts for each in held_out])
    stages = np.concatenate([each.copy.stages for each in held_out])
    factors = {}
    for which in PASSES:
        up = np.concatenate([each.up[which] for each in held_out])
        in_bed = np.concatenate([each.in_bed[which] for each in held_out])
        for signals in np.unique(experts[experts > 0]).tolist():
            rows = (experts == signals) & (stages != UNSCORED)
            if rows.sum() >= LEAST_EPOCHS:
                factors[Signals(signals), which] = _factor(in_bed[rows], up[rows], stages[rows])
    return factors


def calibrated(experts: Iterable[Expert], factors: Factors) -> list[Expert]:
    def scaled(expert: Expert, which: str) -> Regression:
        part: Regression = getattr(expert, which)
        factor = factors.get((expert.signals, which), 1)
        return part._replace(weights=part.weights * factor, bias=part.bias * factor)

    return [e._replace(live=scaled(e, "live"), final=scaled(e, "final")) for e in experts]


def _factor(in_bed: Floats, up: Floats, stages: Integers) -> float:
    def loss(factor: float) -> float:
        right = _sharpened(in_bed, up, factor)[np.arange(len(stages)), stages]
        return -float(np.log(right + 1e-12).mean())

    found = minimize_scalar(loss, bounds=(0.2, 1.5), method="bounded", options={"xatol": 1e-3})
    return float(found.x)


def _sharpened(in_bed: Floats, up: Floats, factor: float | Floats) -> Floats:
    return with_up(softmax(factor * np.log(in_bed + 1e-12)), up)
