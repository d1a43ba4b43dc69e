"""`bedside setup`."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bedside.cli import options
from bedside.cli.console import say, warn
from bedside.settings import find_config, own_config
from detectors.errors import BedsideError

if TYPE_CHECKING:
    from bedside.setup.draft import Draft


def _address(what: str) -> object:
    return typer.Option(help=f"The Bluetooth address of {what}.", metavar="ADDRESS")


def setup(
    bed: Annotated[
        str | None, typer.Option(help="Who sleeps here. Needed where there are several.")
    ] = None,
    heart_rate: Annotated[str | None, _address("a strap or an armband")] = None,
    left_ankle: Annotated[str | None, _address("a Polar on the left ankle")] = None,
    right_ankle: Annotated[str | None, _address("a Polar on the right ankle")] = None,
    wrist: Annotated[str | None, _address("a Polar on the wrist")] = None,
    phone: Annotated[
        list[str] | None,
        typer.Option(
            help="A phone app: left-ankle, right-ankle, wrist or mattress for Sensor Logger, or "
            "strap for Polar Sensor Logger. Makes the password, and shows it.",
            metavar="PLACE",
        ),
    ] = None,
    device: Annotated[
        list[str] | None,
        typer.Option(
            help="Another sensor with its topic or host, such as emfit-qs=emfit.local.",
            metavar="PRESET=WHERE",
        ),
    ] = None,
    remove: Annotated[
        list[str] | None,
        typer.Option(help="Remove the sensor with this address, topic or host.", metavar="WHERE"),
    ] = None,
    broker: options.Broker = None,
    notify: Annotated[
        list[str] | None, typer.Option(help="Send alerts there, and a test now.", metavar="URL")
    ] = None,
    service: Annotated[
        bool, typer.Option("--service", help="Start the monitor now and at each boot (systemd).")
    ] = False,
    scan: Annotated[
        bool, typer.Option("--scan", help="Only list the Bluetooth sensors nearby.")
    ] = False,
    seconds: Annotated[
        float,
        typer.Option(help="With flags, how long to wait for readings. 0: test nothing.", min=0),
    ] = 20,
    config: options.Config = None,
) -> None:
    """Find your sensors, see them work, and write the settings. With flags, it asks nothing."""
    from bedside.setup import bluetooth, conversation, flags, network
    from bedside.setup.draft import Draft
    from bedside.setup.service import unit_for

    if scan:
        for line in list(map(bluetooth.described, bluetooth.scan())) or ["None was found."]:
            say(line)
        return
    options.check_bed_name(bed)
    places = {"": heart_rate, "left-ankle": left_ankle, "right-ankle": right_ankle, "wrist": wrist}
    addresses = {place: address for place, address in places.items() if address is not None}
    wishes = flags.Wishes(
        bed, addresses, phone or (), device or (), remove or (), broker, notify or ()
    )
    has_flags = service or broker is not None or any(wishes._replace(bed=None))
    if not (has_flags or (sys.stdin.isatty() and sys.stdout.isatty())):
        raise BedsideError(
            "There is no terminal to ask in, so give flags, such as --bed anna --heart-rate "
            "ADDRESS. `bedside setup --scan` lists the addresses, and --help the flags."
        )
    draft = Draft(config or find_config() or own_config())
    try:
        if has_flags:
            flags.apply(draft, wishes, seconds)
        else:
            service = conversation.converse(draft, bed)
        network.find_a_port(draft)
    except (KeyboardInterrupt, EOFError):
        warn("")
        warn("Stopped. Nothing was changed.")
        raise typer.Exit(130) from None
    _finish(draft, unit_for(draft.path) if service else None)


def _finish(draft: "Draft", unit: str | None) -> None:
    from bedside.monitor.data_dir import is_in_use
    from bedside.setup import conversation, service

    draft.save()
    say("")
    say(f"Wrote {draft.path}" if draft.has_changed else f"Nothing was new for {draft.path}")
    for device in draft.settings.devices:
        say(f"  {conversation.described(device)}")
    flag = "" if _is_found(draft.path) else f" --config {shlex.quote(str(draft.path))}"
    in_background = service.runs_on(draft.path)
    if not in_background and is_in_use(draft.settings.data_dir):
        say("A monitor is running on the earlier settings. Stop it first; an open night goes on.")
    if unit:
        in_background = service.install(unit)
    elif in_background and draft.has_changed:
        service.restart()
    if in_background:
        say("The monitor runs in the background. Put the sensors on, and go to bed.")
    else:
        say(f"Tonight: bedside run{flag}")
    say(f"In the morning: bedside end{flag}, then bedside report{flag}")


def _is_found(path: Path) -> bool:
    return (found := find_config()) is not None and found.resolve() == path.resolve()
