"""The questions about alerts: whom they are for, and the phone."""

from bedside.cli.alert import send_test, tell_cautions
from bedside.cli.console import say
from bedside.setup.draft import Draft
from bedside.setup.talk import agrees, ask, choose, new_secret, show_code, tell
from detectors.alerts.settings import AUDIENCES, Audience
from detectors.errors import BedsideError
from sinks.notify import services_at

_NEW = "the new URL"
_WAYS = (
    "The free app ntfy. Its public server, ntfy.sh, sees the name and the alerts",
    "A URL of your own: ntfy at home, Pushover, Telegram or a webhook",
)


def offer_alerts(draft: Draft) -> None:
    _ask_whom_for(draft)
    _offer_a_phone(draft)


def fit_to(draft: Draft, audience: Audience) -> None:
    draft.set("alerts", **audience.alerts)
    if audience.morning:
        draft.set("notify", morning=True)


def _ask_whom_for(draft: Draft) -> None:
    tell("All alerts are in the report. Who they are for decides which ring a phone or the page.")
    audiences = list(AUDIENCES.values())
    choices = [f"{each.who}: {each.hears_of}" for each in audiences]
    usual = "ring for the legs and a lost sensor"
    kept = "keep the rules that are set" if draft.settings.alerts.model_fields_set else usual
    for at in choose(f"Who are the alerts for? (0: {kept})", choices, "0"):
        fit_to(draft, audiences[at])
        if audiences[at] is AUDIENCES["carer"]:
            _ask_a_carer(draft)


def _ask_a_carer(draft: Draft) -> None:
    tell("This is no medical alarm: it can miss an emergency, and ring when there is none.")
    if not draft.settings.alerts.out_of_bed_hours:
        say("Getting up in the morning rings too, until somebody ends the night.")
        if agrees("Ring only for getting up between 21:00 and 06:00?", default=False):
            draft.set("alerts", out_of_bed_hours=["21:00", "06:00"])
    question = "Ring for a heart rate outside 40-120, or breathing outside 8-28?"
    if not draft.settings.alerts.ranges and agrees(question, default=False):
        draft.set("alerts", heart_rate_range=[40, 120], breathing_rate_range=[8, 28])
        say("Ask the sleeper's doctor for limits that fit, and put them under [alerts].")


def _offer_a_phone(draft: Draft) -> None:
    say("")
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
    tell_cautions(services_at(url, _NEW))
    return url


def reaches(draft: Draft, url: str) -> bool:
    try:
        send_test(services_at(url, _NEW), draft.settings.zone)
    except BedsideError as error:
        say(f"  {error}.")
        return False
    return True


def _ntfy_topic() -> str:
    topic = f"bedside-{new_secret()}"
    show_code(f"https://ntfy.sh/{topic}")
    tell("Install ntfy on the phone, and subscribe to this topic. Whoever knows it can read along.")
    say(f"  {topic}")
    return f"ntfys://ntfy.sh/{topic}"
