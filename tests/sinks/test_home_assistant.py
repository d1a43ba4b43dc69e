"""Discovery messages, and when they are sent."""

import asyncio
import json
import re
from dataclasses import fields

import jinja2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.results import BedState
from sinks.home_assistant import (
    MAX_IN_FLIGHT,
    HomeAssistant,
    HomeAssistantSettings,
    device_id,
    discovery,
    removal,
)
from tests.processes import Client, wait_for

SETTINGS = HomeAssistantSettings()


def state(bed):
    return BedState(**{**dict.fromkeys(field.name for field in fields(BedState)), "bed": bed})


def shown(config, body):
    """What each template makes of a state."""
    jinja = jinja2.Environment(undefined=jinja2.StrictUndefined)
    return {
        key: jinja.from_string(entity["value_template"]).render(value_json=body)
        for key, entity in config["components"].items()
        if key != "alert"
    }


@given(st.text(min_size=1, max_size=60))
def test_a_beds_name_can_be_read_back_from_each_unique_id(bed):
    assert re.fullmatch(r"[a-zA-Z0-9_-]+", device_id(bed))
    for key, entity in json.loads(discovery(SETTINGS, bed, "1")[1])["components"].items():
        _, name, rest = entity["unique_id"].split("_", 2)
        assert (re.sub(r"-(\w+?)-", lambda m: chr(int(m[1], 16)), name), rest) == (bed, key)


async def test_a_thousand_beds_are_announced_once_and_again_on_request():
    sent, flying, most = [], set(), []

    async def publish(topic, payload, retain):
        flying.add(topic)
        await asyncio.sleep(0)
        most.append(len(flying))
        flying.remove(topic)
        sent.append((topic, payload, retain))

    sink = HomeAssistant(SETTINGS, publish, "1")
    for number in [*range(1000)] * 2:
        await sink.handle(state(f"bed {number}"))
    assert len(sent) == len(set(sent)) == 1000 and all(retain for _, _, retain in sent)
    assert not sink.wants(state("bed 7")) and sink.wants(state("Bed 7"))
    await sink.announce()
    assert sorted(sent[1000:]) == sorted(sent[:1000]) and max(most) == MAX_IN_FLIGHT
    assert removal(SETTINGS, "bed 0") == (sent[0][0], "")


async def test_a_bed_whose_discovery_failed_is_tried_again():
    async def publish(*_):
        raise OSError

    sink = HomeAssistant(SETTINGS, publish, "1")
    with pytest.raises(OSError):
        await sink.handle(state("anna"))
    assert sink.wants(state("anna"))
    assert not HomeAssistant(HomeAssistantSettings(enabled=False), publish, "1").wants(state("a"))


def test_the_templates_read_a_real_monitors_state_and_a_restart_brings_discovery_again(monitor):
    running = monitor(config='home_assistant.prefix = "ha"')
    with Client(running.port, "ha/device/#", "bedside/anna/state") as client:
        client.publish("bedside/anna/in", {"heart_rate": 58, "in_bed": True})
        [config] = wait_for(lambda: client.on("ha/device/bedside_anna/config"))
        values = shown(config, wait_for(lambda: client.on(config["state_topic"]))[0])
        client.publish("ha/status", "online")
        wait_for(lambda: client.on("/config") == [config] * 2, "the second discovery")
    assert (values.pop("heart_rate"), values.pop("in_bed")) == ("58.0", "True")
    assert set(values.values()) == {"None"}  # which Home Assistant shows as unknown
