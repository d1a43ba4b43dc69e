"""Offering the web page to the phones on the home network."""

from urllib.parse import quote

from bedside.addresses import free_port_from, page_address
from bedside.cli.console import say
from bedside.monitor.data_dir import fact_of_its_monitor
from bedside.setup.draft import Draft
from bedside.setup.talk import agrees, new_secret, show_code, tell
from bedside.web.settings import USUAL_PORT
from detectors.errors import BedsideError


def is_wanted(draft: Draft) -> bool:
    if draft.settings.web.serves_the_network:
        tell("The web page serves your home network.")
        return agrees("Show its address and password?", default=False)
    tell("A web page shows the night as it goes, and the reports. So far only on this computer.")
    return agrees("Open it to phones on your home network, with a password?", default=False)


def open_the_page(draft: Draft) -> None:
    web, data_dir = draft.settings.web, draft.saved.data_dir
    if not web.password:
        draft.set("web", password=new_secret())
    if not web.serves_the_network:
        # A phone keeps the address, so the monitor must not have to look for another port.
        held = fact_of_its_monitor(data_dir, "web_port") if web.port else None
        port = held or free_port_from(web.port or USUAL_PORT, "0.0.0.0")
        draft.set("web", listen="0.0.0.0", port=port)
    if not draft.settings.web.serves_the_network:
        raise BedsideError("A BEDSIDE_WEB variable keeps the page closed. Unset it, and try again.")


def show_the_page(draft: Draft) -> None:
    web = draft.settings.web
    address, password = page_address(web.listen, web.port), web.password.get_secret_value()
    show_code(f"{address}/login#password={quote(password, safe='')}")
    tell("Once the monitor runs, scan this with a phone on your home network. Or type these:")
    say(f"  address   {address}")
    say(f"  password  {password}")
