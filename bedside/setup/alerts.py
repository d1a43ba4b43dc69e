"""The questions about alerts on a phone."""

from bedside.cli.alert import send_test
from bedside.cli.console import say
from bedside.setup.draft import Draft
from bedside.setup.talk import agrees, ask, choose, new_secret, show_code, tell
from detectors.errors import BedsideError
from sinks.notify import SEND_TIMEOUT_S, Service

_WAYS = (
    "The free app ntfy. Its public server, ntfy.sh, sees the name and the alerts",
    "A URL of your own: ntfy at home, Pushover, Telegram or a webhook",
)


def offer_alerts(draft: Draft) -> None:
    tell(
        "A phone can ring when a series of leg movements ends in a large one, or a sensor is lost."
    )
    has_one = draft.settings.notify.urls or draft.settings.notify.urls_file
    if not agrees("Add another phone?" if has_one else "Send alerts to a phone?", default=False):
        return
    while chosen := choose("How?", _WAYS, "1"):
        url = ask("The URL:", usable) if chosen[0] else _ntfy_topic()
        if not agrees("Send a test now?", default=True) or (
            reaches(draft, url) and agrees("Did it arrive?", default=True)
        ):
            draft.add_notify_url(url)
            return
        say("That one is not kept. Choose again, or 0 for no alerts.")


def usable(url: str) -> str:
    _service(url)
    return url


def reaches(draft: Draft, url: str) -> bool:
    try:
        send_test([_service(url)], draft.settings.zone)
    except BedsideError as error:
        say(f"  {error}.")
        return False
    return True


def _service(url: str) -> Service:
    return Service(url, "the new URL", SEND_TIMEOUT_S)


def _ntfy_topic() -> str:
    topic = f"bedside-{new_secret()}"
    show_code(f"https://ntfy.sh/{topic}")
    tell("Install ntfy on the phone, and subscribe to this topic. Whoever knows it can read along.")
    say(f"  {topic}")
    return f"ntfys://ntfy.sh/{topic}"
