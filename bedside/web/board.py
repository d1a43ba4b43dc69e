"""The display behind the live page: each bed's latest state and alerts."""

import asyncio
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from bedside.settings import Settings
from detectors.bed.state import LastNight, bed_state
from detectors.events import FOR_CARERS, Alert
from detectors.results import BedState, NightRecord, Notice, Output

MAX_ALERTS = 20  # of a bed, and of all beds together
FRESH_S = 900  # for which an alert that disturbs asks for attention
_WANTED = ("alert", "alert_ended", "sensor_back", "night_started", "night_ended")
_GIVE_WAY_S = 0.05  # to an alert on its way to MQTT and the phones


@dataclass(slots=True)
class Told:
    alert: Notice
    told_s: float  # by the wall clock
    is_over: bool = False  # what it told of has ended, or its night has

    @property
    def rings(self) -> bool:
        """On a page that has not seen it yet."""
        goes_on = self.alert.body["reason"] in FOR_CARERS and not self.is_over
        is_fresh = time.time() - self.told_s < FRESH_S
        return bool(self.alert.body.get("disturb")) and (is_fresh or goes_on)

    @property
    def is_alarming(self) -> bool:
        return self.rings and not self.is_over


@dataclass(slots=True)
class Shown:
    state: BedState
    alerts: list[Told] = field(default_factory=list)  # the latest first
    has_come: bool = False  # false for a bed that is only in the settings so far


class Board:
    def __init__(self, settings: Settings, read_s: Callable[[str], float]) -> None:
        self.beds: dict[str, Shown] = {}
        self.alerts: list[Told] = []  # of all beds, the latest first
        self.alarms: list[Told] = []  # those that disturb
        self.wakings = 0  # of the pages, each for one alert or several
        self.read_s = read_s
        self._settings = settings
        self._next_waking, self._is_about_to_wake = asyncio.Event(), False

    def expect(self, beds: Iterable[str]) -> None:
        for bed in beds:
            self._shown(bed)

    def wants(self, output: Output) -> bool:
        if isinstance(output, Notice):
            return output.type in _WANTED
        return not isinstance(output, NightRecord)

    async def handle(self, output: Output) -> None:
        shown = self._shown(output.bed)
        if isinstance(output, BedState):
            if not shown.has_come:
                self._recall(shown, output)
            shown.state, shown.has_come = output, True
        elif isinstance(output, Notice):
            self._note(shown, output)

    async def alert_or(self, seconds: float, wakings: int) -> None:
        """Wait that long, or only until there is an alert since that many `wakings`."""
        if wakings == self.wakings:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._next_waking.wait()

    def _note(self, shown: Shown, notice: Notice) -> None:
        if notice.type == "night_started":  # the list has times of day, and no dates
            shown.alerts = []
            self.alerts = [told for told in self.alerts if told.alert.bed != notice.bed]
        elif notice.type != "alert":
            for told in (*shown.alerts, *self.alarms):
                told.is_over |= _ends(notice, told.alert)
        if notice.type in ("alert", "alert_ended"):
            self._add(shown, [Told(notice, time.time())])

    def _shown(self, bed: str) -> Shown:
        if bed not in self.beds:
            if len(self.beds) >= self._settings.limits.beds:  # the ward has let one go
                del self.beds[min(self.beds, key=self.read_s)]
            self.beds[bed] = Shown(bed_state(bed, 0, None, None, LastNight()))
        return self.beds[bed]

    def _recall(self, shown: Shown, state: BedState) -> None:
        """A night that goes on after a restart has had alerts, and a display is not told again."""
        alerts = [mark for mark in state.marks if isinstance(mark, Alert)][-MAX_ALERTS:]
        known = {told.alert.id for told in shown.alerts}
        earlier = (
            Told(
                Notice.of(each, state.bed, state.night, self._settings.zone),
                min(each.time_s, time.time()),
                _has_ended(each, alerts, state),
            )
            for each in alerts
        )
        if missed := [told for told in earlier if told.alert.id not in known]:
            self._add(shown, missed)

    def _add(self, shown: Shown, new: list[Told]) -> None:
        shown.alerts = _latest(new + shown.alerts)
        self.alerts = _latest(new + self.alerts)
        self.alarms = _latest([told for told in new if told.rings] + self.alarms)
        if not self._is_about_to_wake:
            self._is_about_to_wake = True
            asyncio.get_running_loop().call_later(_GIVE_WAY_S, self._wake)

    def _wake(self) -> None:
        self.wakings += 1
        self._next_waking.set()
        self._next_waking, self._is_about_to_wake = asyncio.Event(), False


def _ends(notice: Notice, alert: Notice) -> bool:
    if notice.bed != alert.bed:
        return False
    if notice.type == "sensor_back":
        is_a_loss = alert.body["reason"] == "sensor_lost"
        return bool(is_a_loss and alert.body["signal"] == notice.body["signal"])
    if notice.type == "alert_ended":
        return bool(alert.body["reason"] == notice.body["reason"])
    return notice.type == "night_ended"


def _has_ended(alert: Alert, alerts: list[Alert], state: BedState) -> bool:
    if alert.reason in FOR_CARERS:
        *_, latest = (each for each in alerts if each.reason == alert.reason)
        return alert is not latest or not state.alerts.get(alert.reason)
    return alert.reason == "sensor_lost" and state.sensors.get(alert.signal or "") == "ok"


def _latest(alerts: list[Told]) -> list[Told]:
    return sorted(alerts, key=lambda told: -told.told_s)[:MAX_ALERTS]
