"""Reaching a running monitor from another process, through its broker."""

import asyncio
from contextlib import AsyncExitStack, suppress
from secrets import token_hex

import aiomqtt
from pydantic import SecretStr

from bedside.beds import some, the_only
from bedside.monitor.data_dir import fact_of_its_monitor
from bedside.settings import Settings
from detectors.errors import BedsideError
from detectors.events import Json
from detectors.results import Notice
from stream.connection import BrokerAwayError, connect
from stream.link import STATUS_TOPIC
from stream.messages import night_topic, parse_json
from stream.schema import BadValueError
from stream.settings import BrokerSettings

_QUIET_S = 0.5  # after which all that the broker retains has come
_BEGINS_IN_S = 4  # from a night's first sample to its state
_ENDS_IN_S = 120  # a final pass, on a slow computer
_START_ONE = "`bedside run` starts one; for one on another broker, give its --port or --broker."


def broker_in_use(settings: Settings) -> BrokerSettings:
    """That of the monitor on the data folder, which a flag may have chosen; else the settings'."""
    broker, url = settings.broker, fact_of_its_monitor(settings.data_dir, "broker")
    if isinstance(url, str) and url != str(broker.address()):
        return broker.model_copy(update={"url": SecretStr(url)})
    return broker


async def end_night(broker: BrokerSettings, bed: str | None) -> Notice:
    """Send the mark, and wait for the night's last event."""
    async with AsyncExitStack() as stack:
        try:
            client = await stack.enter_async_context(connect(broker, f"bedside-end-{token_hex(4)}"))
        except BrokerAwayError:
            if not broker.embedded:
                raise
            raise _no_monitor(broker) from None
        await client.subscribe([(STATUS_TOPIC, 1), ("bedside/+/state", 1)])
        nights = await _open_nights(client, broker, bed)
        if bed is not None and bed not in nights:
            others = f" These have: {some(nights)}." if nights else ""
            raise BedsideError(f"{bed} has no open night.{others}")
        bed = bed or the_only(nights, "No night is open. `bedside report` shows the last one.")
        await client.subscribe(f"bedside/{bed}/events/night_ended", 1)
        await client.publish(night_topic(bed), "end", qos=1)
        with suppress(TimeoutError):
            async with asyncio.timeout(_ENDS_IN_S):
                async for message in client.messages:
                    body = _object(message) if message.topic.value.endswith("/night_ended") else {}
                    if body.get("night") == nights[bed]:
                        return Notice.from_json(body)
    raise BedsideError(f"The monitor was told, but has not ended {bed}'s night. See its log.")


async def _open_nights(
    client: aiomqtt.Client, broker: BrokerSettings, bed: str | None
) -> dict[str, str]:
    """Each bed's open night, by the retained states. One that is just beginning is waited for."""
    nights: dict[str, str] = {}
    is_running, clock = False, asyncio.get_running_loop().time
    began_s = clock()
    while (waited_s := clock() - began_s) < _BEGINS_IN_S:
        if waited_s > _QUIET_S and is_running and (bed in nights if bed else nights):
            break
        with suppress(TimeoutError):
            async with asyncio.timeout(_QUIET_S):
                async for message in client.messages:
                    name = message.topic.value.split("/")[1]
                    if message.topic.value == STATUS_TOPIC:
                        is_running = message.payload == b"online"
                    elif isinstance(night := _object(message).get("night"), str):
                        nights[name] = night
                    else:
                        nights.pop(name, None)
    if not is_running:
        raise _no_monitor(broker)
    return nights


def _object(message: aiomqtt.Message) -> Json:
    with suppress(BadValueError):
        if isinstance(content := parse_json(message.payload), dict):
            return content
    return {}


def _no_monitor(broker: BrokerSettings) -> BedsideError:
    return BedsideError(f"No monitor is running on {broker.address()}. {_START_ONE}")
