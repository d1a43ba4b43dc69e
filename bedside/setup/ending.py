"""Writing the settings and the service, and saying what is left to do."""

import shlex
from pathlib import Path

from bedside.cli.console import say
from bedside.monitor.data_dir import is_in_use
from bedside.settings import find_config
from bedside.setup import service
from bedside.setup.conversation import described
from bedside.setup.draft import Draft
from bedside.setup.page import show_the_page


def finish(draft: Draft, *, with_page: bool, with_service: bool) -> None:
    unit = service.unit_for(draft.path) if with_service else None  # if it fails, nothing is written
    draft.save()
    _sum_up(draft)
    if with_page:
        show_the_page(draft)
        say("")
    flag = "" if _is_found(draft.path) else f" --config {shlex.quote(str(draft.path))}"
    is_serving = service.runs_on(draft.path)
    in_the_way = not is_serving and is_in_use(draft.settings.data_dir)
    if unit:
        is_serving = service.install(unit)
    elif is_serving and draft.has_changed and not service.restart():
        return
    if in_the_way and (is_serving or draft.has_changed):
        then = "the service takes over" if is_serving else f"start it again: bedside run{flag}"
        say(f"A monitor is running already. Stop it, and {then}")
    elif is_serving:
        say("The monitor runs in the background. Put the sensors on, and go to bed.")
    elif not in_the_way:
        say(f"Tonight: bedside run{flag}")
    say(f"In the morning: bedside end{flag}, then bedside report{flag}")
    if draft.settings.web.port:
        say("Or end the night on the web page.")


def _sum_up(draft: Draft) -> None:
    say("")
    say(f"Wrote {draft.path}" if draft.has_changed else f"Nothing was new for {draft.path}")
    now, before = (list(map(described, each.devices)) for each in (draft.settings, draft.saved))
    for line in (*now, *(f"no longer: {each}" for each in before if each not in now)):
        say(f"  {line}")
    if not now:
        say("  No sensor is set up. To add one, run `bedside setup` again.")
    if draft.settings.broker.serves_the_network:
        say("  The built-in broker serves your network, with a password (broker.listen).")
    if draft.settings.web.serves_the_network:
        say("  The web page serves your network, with a password (web.listen).")


def _is_found(path: Path) -> bool:
    return (found := find_config()) is not None and found.resolve() == path.resolve()
