"""What the routes share."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from bedside.monitor.status import Status
from bedside.monitor.ward import Ward
from bedside.settings import Settings
from bedside.web.board import Board
from sinks.history import History
from stream.intake import Intake
from stream.messages import is_bed_name
from stream.schema import quote


class Site(NamedTuple):
    settings: Settings
    status: Status
    intake: Intake
    ward: Ward
    board: Board
    history: History
    all_filed: Callable[[], Awaitable[None]]
    secret: str  # this data folder's own, from which logins are made


def bed_in(request: HTTPConnection) -> str:
    """The one that the path names, and so safe as a folder's name."""
    bed: str = request.path_params["bed"]
    if not is_bed_name(bed):
        raise no_such_bed(bed)
    return bed


def no_such_bed(bed: str) -> HTTPException:
    return HTTPException(404, f"This monitor has no bed {quote(bed, 70)}.")
