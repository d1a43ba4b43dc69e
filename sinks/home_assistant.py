"""Home Assistant discovery: one retained message a bed, which points at the bed's own topics."""

import json
import re
from typing import get_args

from pydantic import Field

from detectors.events import FOR_CARERS, SLEEP_STAGES, AlertReason, Json
from detectors.results import BedState, Output
from detectors.settings import Section
from detectors.signals import DISPLAYS, SIGNALS
from sinks.sink import Publish

MAX_IN_FLIGHT = 10  # announcing many beds must leave room for events on the same connection


class HomeAssistantSettings(Section):
    """Each bed appears as a device in a Home Assistant that uses the same broker."""

    enabled: bool = Field(True, description="Publish a discovery message for each bed.")
    prefix: str = Field(
        "homeassistant",
        pattern=r"^[A-Za-z0-9_-]+(/[A-Za-z0-9_-]+)*$",
        max_length=100,
        description="Home Assistant's discovery prefix.",
    )


def _value(path: str) -> str:
    """An expression for a field of the state. Home Assistant shows `None` as unknown."""
    group, _, key = path.rpartition(".")
    table = f"(value_json.get('{group}') or dict())" if group else "value_json"
    return f"{table}.get('{key}')"


def _sensor(name: str, path: str, **more: object) -> Json:
    return {
        "platform": "sensor",
        "name": name,
        "value_template": f"{{{{ {_value(path)} }}}}",
        **more,
    }


def _number(name: str, path: str, unit: str, decimals: int = 0, **more: object) -> Json:
    return _sensor(
        name,
        path,
        unit_of_measurement=unit,
        state_class="measurement",
        suggested_display_precision=decimals,
        **more,
    )


def _flag(name: str, expression: str, **more: object) -> Json:
    return {
        "platform": "binary_sensor",
        "name": name,
        "value_template": f"{{{{ {expression} }}}}",
        "payload_on": "True",
        "payload_off": "False",
        **more,
    }


# The keys are part of the unique ids: changing one orphans the entity and its history.
_ENTITIES: dict[str, Json] = {
    "stage": {
        "platform": "sensor",
        "name": "Stage",
        "value_template": "{{ none if value_json.stage == 'unknown' else value_json.stage }}",
        "device_class": "enum",
        "options": ["wake", *SLEEP_STAGES],
        "icon": "mdi:sleep",
    },
    "asleep": _flag("Asleep", _value("asleep"), icon="mdi:power-sleep"),
    "in_bed": _flag("In bed", _value("in_bed"), device_class="occupancy", icon="mdi:bed"),
    **{
        name: _number(SIGNALS[name].label.capitalize(), name, display.symbol, icon=display.icon)
        for name, display in DISPLAYS.items()
        if display.symbol
    },
    "plm_index": _number("PLM index", "plm.index", "/h", 1, icon="mdi:foot-print"),
    "sensor_problem": _flag(
        "Sensor problem",
        "value_json.sensors.values() | reject('eq', 'ok') | list | count > 0"
        " if value_json.sensors else none",
        device_class="problem",
        entity_category="diagnostic",
        json_attributes_template="{{ value_json.sensors | to_json }}",
    ),
    "last_sleep": _number(
        "Last night sleep", "last_night.total_sleep_min", "min", device_class="duration"
    ),
    "last_in_bed": _number(
        "Last night in bed", "last_night.time_in_bed_min", "min", device_class="duration"
    ),
    "last_efficiency": _number("Last night efficiency", "last_night.efficiency_pct", "%"),
    "last_plm_index": _number("Last night PLM index", "last_night.plm_index", "/h", 1),
    "last_plms_index": _number("Last night PLM index asleep", "last_night.plms_index", "/h", 1),
    "last_end": _sensor("Last night end", "last_night.end", device_class="timestamp"),
    **{
        reason: _flag(
            reason.replace("_", " ").capitalize(),
            _value(f"alerts.{reason}"),
            device_class="problem",
        )
        for reason in FOR_CARERS
    },
    "alert": {
        "platform": "event",
        "name": "Alert",
        "event_types": list(get_args(AlertReason)),
        "value_template": "{{ dict(value_json, event_type=value_json.reason) | to_json }}",
        "icon": "mdi:bell",
    },
}


def device_id(bed: str) -> str:
    """An id in Home Assistant's alphabet. It can be read back, so no two beds share one.

    >>> device_id("anna"), device_id("Zoë 2"), device_id("a_b")
    ('bedside_anna', 'bedside_Zo-eb--20-2', 'bedside_a-5f-b')
    """
    return "bedside_" + re.sub(r"[^A-Za-z0-9]", lambda match: f"-{ord(match[0]):x}-", bed)


def _topic(settings: HomeAssistantSettings, bed: str) -> str:
    return f"{settings.prefix}/device/{device_id(bed)}/config"


def discovery(settings: HomeAssistantSettings, bed: str, version: str) -> tuple[str, str]:
    """The topic and payload that make a bed appear."""
    identity, state = device_id(bed), f"bedside/{bed}/state"
    components = {key: {**e, "unique_id": f"{identity}_{key}"} for key, e in _ENTITIES.items()}
    components["sensor_problem"]["json_attributes_topic"] = state
    components["alert"]["state_topic"] = f"bedside/{bed}/events/alert"
    config = {
        "device": {
            "identifiers": [identity],
            "name": f"Bedside {bed}",
            "model": "Sleep monitor",
            "sw_version": version,
        },
        "origin": {"name": "bedside", "sw_version": version},
        "state_topic": state,
        "availability_topic": "bedside/status",
        "qos": 1,
        "components": components,
    }
    return _topic(settings, bed), json.dumps(config, separators=(",", ":"))


def removal(settings: HomeAssistantSettings, bed: str) -> tuple[str, str]:
    """The topic and payload that, retained, take a bed out of Home Assistant."""
    return _topic(settings, bed), ""


class HomeAssistant:
    """Announces each bed when its first state comes, and all of them again on request."""

    def __init__(self, settings: HomeAssistantSettings, publish: Publish, version: str) -> None:
        self.status_topic = f"{settings.prefix}/status"
        self._settings = settings
        self._publish = publish
        self._version = version
        self._beds: set[str] = set()  # as many as the monitor admits

    def wants(self, output: Output) -> bool:
        return (
            self._settings.enabled and isinstance(output, BedState) and output.bed not in self._beds
        )

    async def handle(self, output: Output) -> None:
        if self.wants(output):  # several states may have been queued before the first was handled
            await self._discover(output.bed)
            self._beds.add(output.bed)

    async def announce(self) -> None:
        """For a broker or a Home Assistant that has just started, and may know no bed."""
        import asyncio  # late, as every command reads this module's settings

        beds = sorted(self._beds)
        for start in range(0, len(beds), MAX_IN_FLIGHT):
            await asyncio.gather(*map(self._discover, beds[start : start + MAX_IN_FLIGHT]))

    async def _discover(self, bed: str) -> None:
        await self._publish(*discovery(self._settings, bed, self._version), True)
