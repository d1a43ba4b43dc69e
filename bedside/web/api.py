"""The routes for programs: samples in, the beds' states, and the monitor's health."""

import asyncio
import json
import time

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import BaseRoute, Route

from bedside.web.bodies import body_of
from bedside.web.site import Site
from sinks.mqtt import state_json
from stream.devices import pushes
from stream.intake import TooManyError
from stream.messages import MAX_PAYLOAD_BYTES, Message, check_bed_name
from stream.schema import BadValueError

_SHOWN_ON_THE_PHONE = 499  # Sensor Logger shows the text that comes with this status alone
_STATES_AT_ONCE = 50
_NEEDED = ("journal", "files", "history")  # a sensor or a phone that is away is no illness of ours


class Api:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._phones = pushes.Phones()

    def routes(self) -> list[BaseRoute]:
        return [
            Route("/in/{bed:path}", self._samples, methods=["POST"]),
            Route("/in/{bed:path}", _only_by_post),
            Route("/api/beds", self._beds),
            Route("/health", self._health),
        ]

    async def _samples(self, request: Request) -> Response:
        bed, body = request.path_params["bed"], await body_of(request, MAX_PAYLOAD_BYTES)
        is_pushed = pushes.is_sensor_logger(body)
        try:
            check_bed_name(bed)
            if not self._site.intake.follows(bed):
                raise HTTPException(404, f"This monitor does not follow {bed}: see `beds`.")
            topic = f"bedside/{bed}/in"
            if is_pushed:
                place, devices = request.query_params.get("worn_on"), self._site.settings.devices
                topic = pushes.topic_for(body, bed, place, devices)
                if pushes.is_a_test(body):
                    return JSONResponse({"samples": 0, "skipped": []})
                self._phones.check(body, bed, topic, time.monotonic())
            return self._take(bed, Message(topic, body, time.time()), is_pushed)
        except TooManyError as error:
            self._site.status.refuse(f"/in/{bed}", error)
            raise HTTPException(429, f"Refused: {error}.", {"Retry-After": "1"}) from None
        except BadValueError as error:
            self._site.status.refuse(f"/in/{bed}", error)
            raise _unusable(error, is_pushed) from None

    def _take(self, bed: str, message: Message, is_pushed: bool) -> Response:
        """The journal has the message when the ward returns."""
        decoded = self._site.ward.take(bed, message)
        # A phone's batch may be a sound one that it has sent before, or that another outranks.
        is_passed_over = is_pushed and not (decoded.samples or decoded.problems)
        judged = self._site.intake.preview(message) if is_passed_over else decoded
        if not judged.samples:
            raise _unusable("; ".join(judged.problems[:3]) or "it holds no reading", is_pushed)
        if self._site.status.is_failing("journal"):
            raise HTTPException(503, "The journal cannot be written. Send this again later.")
        return JSONResponse({"samples": len(decoded.samples), "skipped": [*decoded.problems]})

    async def _beds(self, _: Request) -> Response:
        zone, beds = self._site.settings.zone, self._site.board.beds
        states = [shown.state for _, shown in sorted(beds.items()) if shown.has_come]
        texts: list[str] = []
        for at in range(0, len(states), _STATES_AT_ONCE):
            texts += (json.dumps(state_json(s, zone)) for s in states[at : at + _STATES_AT_ONCE])
            await asyncio.sleep(0)
        return Response(f"[{', '.join(texts)}]", media_type="application/json")

    async def _health(self, _: Request) -> Response:
        """It needs no password, so it names nobody."""
        status = self._site.status
        failing = [] if status.connected else ["broker"]
        failing += filter(status.is_failing, _NEEDED)
        answer = {"status": "failing" if failing else "ok", "failing": failing}
        return JSONResponse(answer, 503 if failing else 200)


async def _only_by_post(_: Request) -> Response:
    raise HTTPException(
        405, "This address is for a sensor, which must POST to it.", {"Allow": "POST"}
    )


def _unusable(why: object, is_pushed: bool) -> HTTPException:
    sentence = f"Nothing in this message could be used: {why}"
    if not sentence.endswith((".", "?")):
        sentence += "."
    return HTTPException(_SHOWN_ON_THE_PHONE if is_pushed else 400, sentence)
