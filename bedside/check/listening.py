"""Bringing a survey its messages, from the broker and from devices that are read directly."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from secrets import token_hex

import aiomqtt

from bedside.check.survey import Survey
from stream.broker.server import embedded
from stream.connection import BrokerAwayError, connect
from stream.messages import Message
from stream.tasks import first_of, tasks

MAX_QUEUED = 10_000
RETAINED_WAIT_S = 0.5  # for the broker to say whether a monitor is running

Job = Callable[[], Coroutine[None, None, None]]


async def listen(survey: Survey, job: Job) -> None:
    """Listen while the job runs, as a guest: under its own name, with no will, and silent."""
    broker = survey.settings.broker

    def join() -> AbstractAsyncContextManager[aiomqtt.Client]:
        name = f"bedside-check-{token_hex(4)}"
        return connect(broker, name, max_queued_incoming_messages=MAX_QUEUED)

    async with AsyncExitStack() as stack:
        try:
            client = await stack.enter_async_context(join())
        except BrokerAwayError:
            if not broker.embedded:
                raise
            await stack.enter_async_context(embedded(broker, warn=survey.turn_away))
            survey.own_broker = True
            client = await stack.enter_async_context(join())
        await _subscribe(client, survey)
        await _until_one_ends(job(), _read_broker(client, survey), _read_devices_if_free(survey))


async def listen_to_devices(survey: Survey, job: Job) -> None:
    """The same with no broker, for devices that are read directly."""
    await _until_one_ends(job(), _read_devices(survey))


async def _until_one_ends(*jobs: Coroutine[None, None, None]) -> None:
    """The others are waited for, so that a sensor is told to stop."""
    async with tasks() as start:
        await first_of(*map(start, jobs))


async def _read_broker(client: aiomqtt.Client, survey: Survey) -> None:
    async for each in client.messages:
        survey.hear(Message(each.topic.value, each.payload, time.time(), each.retain))


async def _subscribe(client: aiomqtt.Client, survey: Survey) -> None:
    """To everything, or on a broker that forbids it, to what the monitor takes."""
    if any(getattr(code, "is_failure", False) for code in await client.subscribe("#")):
        survey.fault("the broker", "it does not let this user see every topic")
        for topic_filter in ("bedside/#", *survey.devices.filters):
            await client.subscribe(topic_filter)


async def _read_devices_if_free(survey: Survey) -> None:
    await asyncio.sleep(RETAINED_WAIT_S)
    await _read_devices(survey)


async def _read_devices(survey: Survey) -> None:
    await survey.devices.run(
        lambda topic, payload: survey.hear(Message(topic, payload, time.time())),
        survey.fault,
        # A small device may serve one client only, and that must stay the monitor.
        connect=not survey.monitor_running,
    )
