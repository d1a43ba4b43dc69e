"""The monitor's life: connect, recover, keep house, and stop with whole files."""

import asyncio
import gc
import secrets
import sqlite3
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator, Mapping
from contextlib import (
    AbstractAsyncContextManager,
    AsyncExitStack,
    asynccontextmanager,
    closing,
    contextmanager,
    suppress,
)
from functools import partial

from bedside import __version__
from bedside.monitor.data_dir import locked, open_journal
from bedside.monitor.delivery import FRESH_S, Delivery
from bedside.monitor.power import keep_awake
from bedside.monitor.snapshots import Snapshots
from bedside.monitor.status import Status, log
from bedside.monitor.ward import Ward
from bedside.monitor.watch import Services
from bedside.monitor.watchdogs import feed_systemd, send_heartbeats
from bedside.pipeline import setup_for
from bedside.settings import Settings
from detectors.results import NightRecord, Output
from detectors.times import DAY_S
from sinks import history
from sinks.folder import NightFolders
from sinks.home_assistant import HomeAssistant
from sinks.mqtt import MqttSink
from sinks.notify import services
from sinks.sink import Sink
from stream.broker.server import embedded
from stream.devices.hub import Devices
from stream.intake import Intake
from stream.journal import Journal
from stream.link import Link
from stream.messages import Message, is_bed_name, night_topic
from stream.receiver import check_libraries

_BEAT_S = 0.25
_SYNC_S = 1.0  # with the time that a sync takes, a power cut costs under 2 s
_CORRECTIONS_S = 3
_PRUNE_S = 3600
_CONNECT_FIRST_S = 1
_FILES_FIRST_S = 5
_QUIET_S, _MAX_DRAIN_S = 0.15, 3.0
_LAST_WORDS_S = 2
_LAST_FILES_S = 10


class _HistorySink:
    def __init__(self, nights: history.History) -> None:
        self._nights = nights

    def wants(self, output: Output) -> bool:
        return isinstance(output, NightRecord) and output.status != "open"

    async def handle(self, output: Output) -> None:
        if isinstance(output, NightRecord):
            await asyncio.to_thread(self._nights.store, output)


class Monitor:
    def __init__(self, settings: Settings, journal: Journal, status: Status) -> None:
        self.status = status
        self.delivery = delivery = Delivery(journal, status)
        self.listening = asyncio.Event()
        self._settings = settings
        self._journal = journal
        self._reconnected = asyncio.Event()
        self._devices = Devices(settings.devices, settings.zone)
        status.devices = tuple(each.mapping().name for each in settings.devices)
        self._intake = Intake(self._devices, settings.beds, settings.zone)
        self._history = nights = history.History(settings.data_dir / history.FILE_NAME)
        self._snapshots = snapshots = Snapshots(settings)
        self._ward = Ward(
            Services(settings, self._intake, journal, nights, snapshots, delivery, status)
        )

        # The broker keeps our session, and the messages that we miss, under this name.
        self.client_id = self._lasting("client_id", f"bedside-{secrets.token_hex(6)}")
        self._link = link = Link(
            settings.broker, self.client_id, self._receive, self._link_changed, self._burst
        )
        self._mqtt = MqttSink(link.publish, settings.zone, self._filed)
        self._home_assistant = HomeAssistant(settings.home_assistant, link.publish, __version__)
        folders = NightFolders(settings.data_dir, settings.report, nights, resume=True)
        delivery.add_store("files", folders)
        delivery.add_store("history", _HistorySink(nights))
        delivery.add_messenger("mqtt", "MQTT", self._mqtt, at_once=100)
        self._add_phones()
        delivery.add_display("Home Assistant", self._home_assistant)

    def _add_phones(self) -> None:
        settings, add = self._settings, partial(self.delivery.add_messenger, at_once=1)
        phones = services(settings.notify)
        for phone in phones:
            add(phone.key, phone.name, phone, expiry_s=FRESH_S)
            if phone.caution:
                log.warning("%s", phone.caution)
        if not settings.notify.morning:
            return
        from sinks.morning import KEPT_S, MorningMessage  # late, as it needs the report's words

        if not phones:
            log.info("notify.morning is set, but there is no URL to send the message to.")
        for phone in services(settings.notify):  # anew, so that no alert waits for its thread
            morning = MorningMessage(phone, settings.alerts.quiet_hours, settings.zone)
            add(f"{phone.key}-morning", f"{phone.name}, morning", morning, expiry_s=KEPT_S)

    def _lasting(self, name: str, if_new: str) -> str:
        """A fact that stays the same for as long as the journal does."""
        value = str(self._journal.fact(name) or if_new)
        self.status.journaling(self._journal.save_fact, name, value)
        return value

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set. Raises BedsideError if the broker's settings cannot be right."""
        for sentence in self._devices.choices():
            log.info("%s", sentence)
        self.delivery.resend()
        try:
            async with AsyncExitStack() as stack:
                if self._settings.web.port:  # it ends before the beds are paused
                    await stack.enter_async_context(self._web_page())
                jobs = [
                    self._keep_time(),
                    self._keep_beds(),
                    self._sync(),
                    self._follow_corrections(),
                    self._recover_and_prune(stop),
                    keep_awake(self._is_night, self.status),
                ]
                if self._settings.notify.heartbeat_url:
                    jobs.append(send_heartbeats(self._settings.notify, self.status))
                await stack.enter_async_context(_running(*jobs, stop=stop))
                await self._listen(stack, stop)
        finally:
            await self._ward.pause()
            if not await self.delivery.stored(None, _LAST_FILES_S):
                log.warning("Some files could not be written. The next start writes them.")
            await self.delivery.settled(_LAST_WORDS_S)
            self.delivery.cancel()
            self.status.log_count()

    def _web_page(self) -> AbstractAsyncContextManager[None]:
        from bedside.web.board import Board  # late, as a monitor with no page needs none of these
        from bedside.web.site import Site
        from bedside.web.start import web_page

        settings, intake, ward = self._settings, self._intake, self._ward
        board = Board(settings, ward.read_s)
        named = [*(each.bed for each in settings.devices), *filter(is_bed_name, settings.beds)]
        board.expect(filter(intake.follows, named))
        self.delivery.add_display("live page", board)
        secret = self._lasting("web_secret", secrets.token_hex(32))
        site = Site(
            settings, self.status, intake, ward, board, self._history, self.all_filed, secret
        )
        return web_page(site, self._journal)

    async def _listen(self, stack: AsyncExitStack, stop: asyncio.Event) -> None:
        settings = self._settings
        filters = self._intake.filters
        if settings.home_assistant.enabled:
            filters.append(self._home_assistant.status_topic)
        if settings.broker.embedded:
            broker = embedded(settings.broker, self.client_id, filters, self.status.turn_away)
            await stack.enter_async_context(broker)
        link = self._link.run(filters, self._journal.fact("broker") == self.status.broker)
        devices = self._devices.run(self._from_device, self.status.fault)
        async with _running(link, devices, self._announce(), feed_systemd(), stop=stop):
            await stop.wait()
            await self._drain()

    async def _drain(self) -> None:
        """Take what is on its way in, and send what is on its way out."""
        deadline_s, seen = time.monotonic() + _MAX_DRAIN_S, -1
        while time.monotonic() < deadline_s:
            if seen == self.status.messages and not self._ward.recovery.is_needed:
                break
            seen = self.status.messages
            await asyncio.sleep(_QUIET_S)
        if self.status.connected:
            await self._ward.sweep()
            await self.delivery.sent(_LAST_WORDS_S)

    def _receive(self, message: Message) -> None:
        if message.topic != self._home_assistant.status_topic:
            self._ward.receive(message)
        elif message.payload == b"online":
            self._reconnected.set()

    @contextmanager
    def _burst(self) -> Iterator[None]:
        """One write to the journal for all. While it fails, each message tries for itself."""
        if self.status.is_failing("journal"):
            yield
            return
        self.status.journaling(self._journal.begin)
        try:
            yield
        finally:
            if self._journal.has_begun:
                self.status.journaling(self._journal.commit)

    def _is_night(self) -> bool:
        return self._ward.has_open_night and not self.status.simulated

    def end_night(self, bed: str) -> None:
        self._from_device(night_topic(bed), b"end")

    async def all_filed(self) -> None:
        """Wait a little for the files of nights that have just ended."""
        await self._ward.final_passes_done()
        await self.delivery.stored(None, _LAST_FILES_S)

    def _from_device(self, topic: str, payload: bytes) -> None:
        self._ward.receive(Message(topic, payload, time.time()))

    def _link_changed(self, problem: str | None) -> None:
        status = self.status
        status.connected = problem is None
        status.fault("broker", problem and f"{problem} Trying again.")
        self._ward.beat()
        if problem is None:
            log.info("Listening on %s for bedside/<bed>/in", status.broker)
            status.journaling(self._journal.save_fact, "broker", status.broker)
            self.listening.set()
            self._reconnected.set()

    async def _announce(self) -> None:
        while await self._reconnected.wait():
            self._reconnected.clear()
            await self._home_assistant.announce()
            self._mqtt.forget_states()
            self._ward.refresh_states()

    async def _filed(self, bed: str) -> None:
        await self.delivery.stored(bed, _FILES_FIRST_S)

    async def _keep_time(self) -> None:
        while True:
            self._ward.beat()
            await asyncio.sleep(_BEAT_S)

    async def _keep_beds(self) -> None:
        while True:
            await self._ward.sweep()
            await asyncio.sleep(_BEAT_S)

    async def _follow_corrections(self) -> None:
        while True:
            await asyncio.sleep(_CORRECTIONS_S)
            await self._ward.follow_corrections()

    async def _sync(self) -> None:
        while True:
            try:
                await asyncio.to_thread(self._journal.sync)
            except OSError as error:
                self.status.journal_failed(f"cannot be synced to the disk: {error.strerror}")
            await asyncio.sleep(_SYNC_S)

    async def _recover_and_prune(self, stop: asyncio.Event) -> None:
        with suppress(TimeoutError):  # first hear which beds are needed
            await asyncio.wait_for(self.listening.wait(), _CONNECT_FIRST_S)
        if not stop.is_set():
            await self._ward.recover()
        while True:
            before_s = time.time() - self._settings.journal.keep_days * DAY_S
            with suppress(sqlite3.Error):  # the next message reports a failing disk
                for _ in self._journal.prune(before_s, self._ward.unfiled):
                    await asyncio.sleep(0.01)
            with suppress(OSError):
                self._snapshots.prune(before_s, set(self._ward.unfiled))
            await asyncio.sleep(_PRUNE_S)
            gc.collect()


@asynccontextmanager
async def _running(*jobs: Coroutine[None, None, None], stop: asyncio.Event) -> AsyncIterator[None]:
    """Run endless jobs beside the block. One that fails sets `stop`, and its error comes out."""
    tasks = [asyncio.create_task(job) for job in jobs]
    for task in tasks:
        task.add_done_callback(lambda _: stop.set())
    try:
        yield
    finally:
        while not all(task.done() for task in tasks):
            for task in tasks:
                task.cancel()  # again and again: `wait_for` in Python 3.11 can swallow one
            await asyncio.wait(tasks, timeout=_LAST_WORDS_S + 1)
    for task in tasks:
        if not task.cancelled():
            task.result()


async def serve(
    settings: Settings,
    status: Status,
    stop: asyncio.Event,
    displays: Mapping[str, Sink],
    beside: Callable[[Monitor], Awaitable[None]] | None = None,
    made: Callable[[Monitor], None] = lambda _: None,
) -> None:
    """Run a monitor until `stop` is set, or until `beside`, a job that needs one, is done."""
    setup_for("", settings)  # a bad model or password file is named before anything starts
    settings.broker.credentials()
    check_libraries()
    with locked(settings.data_dir), closing(open_journal(settings.data_dir)) as journal:
        monitor = Monitor(settings, journal, status)
        for name, sink in displays.items():
            monitor.delivery.add_display(name, sink)
        made(monitor)

        async def job() -> None:
            await monitor.listening.wait()
            await (beside(monitor) if beside else stop.wait())

        async with _running(job(), stop=stop):
            await monitor.run(stop)
