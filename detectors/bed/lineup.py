"""The detectors of a night, in the order in which each epoch passes through them."""

from datetime import tzinfo
from typing import NamedTuple

from detectors.alerts.detector import Vigil
from detectors.bed.settings import ScoringSettings
from detectors.epochs import epoch_start
from detectors.health import Health
from detectors.legs.detector import Legs
from detectors.legs.scorer import LegScorer
from detectors.oxygen import Oxygen
from detectors.pulse.echoes import Echoes
from detectors.pulse.variability import Variability
from detectors.staging.detector import Sleep
from detectors.staging.hypnogram import Hypnogram
from detectors.staging.panel import Staging


class Detectors(NamedTuple):
    echoes: Echoes
    health: Health
    legs: Legs
    sleep: Sleep
    variability: Variability
    oxygen: Oxygen
    vigil: Vigil


def new_detectors(
    settings: ScoringSettings, staging: Staging, start_s: float, zone: tzinfo
) -> Detectors:
    hypnogram = Hypnogram(epoch_start(start_s), settings.staging.method)
    health = Health(settings.sensors, start_s)
    scorer = LegScorer(
        settings.plm,
        reorder_s=settings.sensors.reorder_s,
        wait_s=settings.sensors.wait_s,
        shaking_held_s=settings.accelerometer.vibration_after_s,
    )
    return Detectors(
        Echoes(),
        health,
        Legs(settings.plm, scorer, hypnogram, health),
        Sleep(settings.staging, staging, hypnogram),
        Variability(settings.staging.autonomic),
        Oxygen(),
        Vigil(settings.alerts, zone),
    )
