"""Reading a request's body, within limits."""

from urllib.parse import parse_qsl

from starlette.exceptions import HTTPException
from starlette.requests import Request

_FORM_BYTES = 8192
_SMALL_BYTES = 128 * 1024  # always taken
_ALL_BYTES = 48 * 1024 * 1024

_unfinished: dict[int, bytearray] = {}


async def body_of(request: Request, limit: int) -> bytes:
    too_large = HTTPException(413, f"The message is over the limit of {limit:,} bytes.")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = _unfinished[id(request)] = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > limit:
                raise too_large
            if len(body) > _SMALL_BYTES and sum(map(len, _unfinished.values())) > _ALL_BYTES:
                raise HTTPException(503, "Too many large messages at once. Send this again later.")
    finally:
        del _unfinished[id(request)]
    return bytes(body)


async def form_of(request: Request) -> dict[str, str]:
    return dict(parse_qsl((await body_of(request, _FORM_BYTES)).decode(errors="replace")))
