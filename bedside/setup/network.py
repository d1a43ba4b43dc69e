"""Sensors on the home network: phones, MQTT devices, Emfit and Murata."""

import socket
from contextlib import suppress
from functools import partial
from ipaddress import ip_address
from itertools import count
from urllib.parse import quote

from bedside.check.survey import Survey
from bedside.cli.console import say
from bedside.monitor.data_dir import is_in_use
from bedside.setup import proof
from bedside.setup.draft import Draft, device_of
from bedside.setup.talk import agrees, ask, ask_secret, choose, new_secret, show_code, tell
from bedside.setup.trial import Trial, wait
from detectors.errors import BedsideError
from stream.devices.presets import PRESETS
from stream.devices.recognise import Table
from stream.devices.settings import DeviceSettings
from stream.settings import Address

PHONES = {
    "left-ankle": "Sensor Logger, with the phone on the left ankle",
    "right-ankle": "Sensor Logger, on the right ankle",
    "wrist": "Sensor Logger, on the wrist",
    "mattress": "Sensor Logger, on the mattress",
    "strap": "Polar Sensor Logger, with a Polar strap",
}
_POLLED = {"emfit-qs": "Emfit QS", "murata-sca11h": "Murata SCA11H"}
_WEBSOCKET_PORT = 9001
_PHONE_S = 600.0  # to install an app and type a password
_LISTEN_S = 130.0  # some sensors send once a minute
_MORE_S = 3.0  # for others, once one has been heard


def add_phone(draft: Draft, bed: str) -> None:
    tell("Which app, and where is the phone?")
    for place in choose("A number:", list(PHONES.values())):
        undo = draft.undo_point()
        device = phone(draft, bed, list(PHONES)[place])
        show_login(draft, device)
        if _waits_for_a_restart(draft) or proof.is_wanted(draft, [(device, "The phone")], _PHONE_S):
            draft.put(device)
        else:
            undo()  # no need to open the broker


def phone(draft: Draft, bed: str, place: str) -> DeviceSettings:
    """Its table, with a topic that no other phone has. The broker is made ready for it."""
    if place not in PHONES:
        raise BedsideError(f"A phone's place is one of {', '.join(PHONES)}")
    table = {"preset": "sensor-logger", "bed": bed, "worn_on": place}
    if place == "strap":
        table = {"preset": "polar-sensor-logger", "bed": bed}
    _open_the_broker(draft, websocket=place != "strap")
    alike = [each for each in draft.settings.devices if each.preset == table["preset"]]
    for each in alike:
        if (each.bed, each.worn_on) == (bed, table.get("worn_on", "")):
            return each
    first, slash, rest = (usual := PRESETS[table["preset"]].topic).partition("/")
    topics = (f"{first}-{number}{slash}{rest}" if number > 1 else usual for number in count(1))
    topic = next(each for each in topics if all(each != other.mapping().topic for other in alike))
    return device_of(table if topic == usual else table | {"topic": topic})


def show_login(draft: Draft, device: DeviceSettings | None = None) -> None:
    broker = draft.settings.broker
    host, port, tls = broker.address()
    address = Address(_on_the_network(host), port, tls)
    username, password = broker.credentials()
    lines = {"address": address.host, "port": str(port), "TLS": "on" if tls else "off"}
    if device:
        lines["topic"] = device.mapping().topic.removesuffix("/hr")
    if broker.embedded and device and device.worn_on:
        lines["port"] += f", or {broker.websocket_port} for WebSocket"
    if broker.embedded and username and password:
        lines |= {"user name": username, "password": password}
    if device:
        login = f"{quote(username or '', safe='')}:{quote(password or '', safe='')}@"
        show_code(str(address).replace("//", f"//{login * broker.embedded}"))
    tell(f"Turn on MQTT in the {'app' if device else 'sensor'}, and give it these:")
    for name, value in lines.items():
        say(f"  {name:<11}{value}")
    if device and device.worn_on:
        say("  Turn its accelerometer on, at 25 Hz or more, and start a recording.")
    if not broker.embedded:
        say("  It needs a login of your broker, if that asks for one.")


def add_mqtt_devices(draft: Draft, bed: str) -> None:
    tables = _found_on_a_broker(draft)
    names = [f"{each.get('preset', 'a sensor')} at {_topic(each)}" for each in tables]
    default = "1" if len(tables) == 1 else ""
    for at in choose(f"Which are {bed}'s?", names, default, len(names)) if names else ():
        table = tables[at] | {"bed": bed}
        if table.get("preset") == "sensor-logger":
            places = PRESETS["sensor-logger"].places
            if not (said := choose("Where is the phone?", places)):
                continue
            table["worn_on"] = places[said[0]]
        try:
            device = device_of(table)
        except BedsideError as error:
            say(f"  {error}")
            continue
        if proof.is_wanted(draft, [(device, names[at])], _LISTEN_S):
            draft.put(device)


def add_polled(draft: Draft, bed: str) -> None:
    tell("Which sensor is it?")
    if not (chosen := choose("A number:", list(_POLLED.values()))):
        return
    table = {"preset": (preset := list(_POLLED)[chosen[0]]), "bed": bed}
    device = ask("Its name or address on your network:", lambda h: device_of(table | {"host": h}))
    if proof.is_wanted(draft, [(device, _POLLED[preset])]):
        draft.put(device)


def find_a_port(draft: Draft) -> None:
    """The monitor would not start on a port that is taken, whatever its sensors are."""
    broker = draft.settings.broker
    if broker.embedded and not is_in_use(draft.saved.data_dir):
        port = _free_port_from(broker.port, broker.listen)
        if port != broker.port:
            draft.set("broker", port=port)
            say(f"Another program has port {broker.port}, so the built-in broker takes {port}.")


def _choose_the_broker(draft: Draft) -> None:
    if not draft.settings.broker.embedded:
        return
    tell("A sensor may already send to a broker, such as Home Assistant's or Mosquitto.")
    if not agrees("Does yours?", default=True):
        _open_the_broker(draft, websocket=False)
        show_login(draft)
        return

    def use(text: str) -> None:
        draft.set("broker", url=text if "://" in text else f"mqtt://{text}")

    ask("That broker's name or address, with :port if it is not 1883:", use, "localhost")
    if name := ask("The user name for it, or Enter for none:", str):
        draft.set("broker", username=name, password=ask_secret("Its password (not shown):"))


def _found_on_a_broker(draft: Draft) -> list[Table]:
    undo = draft.undo_point()
    while True:
        _choose_the_broker(draft)
        if _waits_for_a_restart(draft):
            say("Then run `bedside setup` again, to find the sensor.")
            return []
        try:
            return _heard(draft)
        except BedsideError as error:
            say(f"  {error}")
            undo()  # the monitor would not start on that broker
        if not agrees("Try again?", default=True):
            return []


def _heard(draft: Draft) -> list[Table]:
    """Tables for the sensors that publish. Those that need none are only named."""
    while True:
        tell("Listening. For a pad or a radar, get into bed and out again. Enter stops the wait.")
        trial = Trial(draft.settings, [])
        trial.run(partial(_listen, survey := trial.survey))
        for bed, signals in survey.beds.items():
            say(f"  {bed} sends {', '.join(signals)} in bedside's own format, and needs no more.")
        if survey.tables or survey.beds:
            return survey.tables
        say(f"  No sleep sensor was among {survey.messages} messages.")
        if not agrees("Listen again?", default=True):
            return []


async def _listen(survey: Survey) -> None:
    await wait(_LISTEN_S, lambda: bool(survey.tables or survey.beds))
    await wait(_MORE_S if survey.tables or survey.beds else 0, lambda: False)


def _topic(table: Table) -> object:
    return table.get("topic") or PRESETS[str(table["preset"])].topic


def _open_the_broker(draft: Draft, *, websocket: bool) -> None:
    """To the home network, and so with a password."""
    if not (broker := draft.settings.broker).embedded:
        return
    if broker.credentials()[1] is None:
        draft.set("broker", password=new_secret())
    if ip_address(broker.listen).is_loopback:
        draft.set("broker", listen="0.0.0.0")
        tell("The built-in broker will serve your home network, and ask everybody for a password.")
    find_a_port(draft)
    if websocket and not broker.websocket_port:
        draft.set("broker", websocket_port=_free_port_from(_WEBSOCKET_PORT, "0.0.0.0"))


def _waits_for_a_restart(draft: Draft) -> bool:
    broker = draft.settings.broker
    waits = broker.embedded and broker != draft.saved.broker and is_in_use(draft.saved.data_dir)
    if waits:
        tell("It can connect once the running monitor has been started again.")
    return waits


def _free_port_from(first: int, host: str) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in range(first, min(first + 100, 2**16)):
        with suppress(OSError), socket.create_server((host, port), family=family):
            return port
    return first


def _on_the_network(host: str) -> str:
    """This computer's address as others see it, where `host` is this computer."""
    if host not in ("localhost", "127.0.0.1", "::1"):
        return host
    with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect(("192.0.2.1", 9))  # sends nothing: it only makes the system choose a route
        return str(probe.getsockname()[0])
    return f"{socket.gethostname().partition('.')[0]}.local"
