"""What apprise makes of a notification URL: each phone or topic that it rings, by itself."""

import logging
import re
from copy import copy
from typing import TYPE_CHECKING, Any, NamedTuple

from detectors.errors import BedsideError

if TYPE_CHECKING:
    from apprise import NotifyBase

# Where apprise's plugins keep those to whom they send.
_LISTS = (
    *("targets", "topics", "channels", "channel_ids", "rooms", "users", "dm_users", "groups"),
    *("devices", "phone", "members", "events", "target_phones", "target_groups", "target_contacts"),
)
_OWN_SERVER = "For a server of your own, write ntfy://HOST/TOPIC"


class Target(NamedTuple):
    plugin: "NotifyBase"
    name: str  # for people, with no secret in it
    identity: str  # secret
    caution: str = ""


def targets_of(url: str, source: str) -> list[Target]:
    """apprise tells only whether all of a URL's targets were reached. Tried again as a whole, a
    phone that works would ring again, and its next alert would wait for one that does not."""
    plugin = _plugin(url, source)
    name, caution = f"{plugin.service_name} ({source})", _caution(plugin, url, source)
    if len(parts := _one_for_each(plugin)) < 2:
        return [Target(plugin, name, url, caution)]
    return [
        Target(part, f"{name[:-1]}, target {n})", f"{url} {which}", caution if n == 1 else "")
        for n, (which, part) in enumerate(sorted(parts.items()), 1)
    ]


def silence_the_libraries() -> None:
    """They quote URLs and tokens in their log lines."""
    for name in ("apprise", "urllib3", "oauthlib", "requests_oauthlib"):
        logger = logging.getLogger(name)
        logger.disabled = True
        logger.setLevel(logging.CRITICAL + 1)  # for the loggers below it


def _plugin(url: str, source: str) -> "NotifyBase":
    import apprise

    silence_the_libraries()
    # Parsed by itself: `add` would split the text at commas, and keep the parts that it likes.
    plugin: NotifyBase | None = apprise.Apprise.instantiate(
        url, asset=apprise.AppriseAsset(async_mode=False, app_id="bedside", app_desc="bedside")
    )
    if plugin is None or not plugin.enabled or re.search(r"\s\w+://", url):
        raise BedsideError(
            f"{source} is not one URL that apprise can use. It should look like "
            "ntfys://ntfy.sh/TOPIC, pover://USER@TOKEN, tgram://TOKEN/CHAT or json://HOST/PATH"
        )
    return plugin


def _caution(plugin: Any, url: str, source: str) -> str:
    if str(plugin.service_name) != "ntfy":
        return ""
    if not plugin.topics:
        raise BedsideError(
            f"{source} names no ntfy topic, so nothing could be sent. {_OWN_SERVER}; a topic is "
            "letters, digits, - and _"
        )
    if plugin.mode != "cloud" or re.match(r"(?i)\w+://ntfy\.sh\b", url):
        return ""
    return (
        f"{source} sends to the PUBLIC server ntfy.sh: with no /TOPIC, the name after ntfy:// is "
        f"taken for a topic there, which anyone who guesses it can read. {_OWN_SERVER}."
    )


def _one_for_each(plugin: "NotifyBase") -> dict[str, "NotifyBase"]:
    """Nothing, if apprise counts one target: some services reach several with one request."""
    if len(plugin) < 2:
        return {}
    lists = {name: it for name in _LISTS if isinstance(it := vars(plugin).get(name), list | set)}
    parts = {}
    for name, members in lists.items():
        for member in members:
            part = parts[f"{name} {member!r}"] = copy(plugin)
            vars(part).update({other: type(each)() for other, each in lists.items()})
            vars(part)[name] = type(members)([member])
    return parts
