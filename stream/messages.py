"""From an MQTT message in our own format to samples."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple

from pydantic_core import from_json

from detectors.blocks import Block
from detectors.samples import TIME_DECIMALS, Sample, Value
from stream.batches import as_block
from stream.schema import BadValueError, parse_time, parse_value, quote

MAX_PAYLOAD_BYTES = 4 * 1024 * 1024
MAX_BATCH = 50_000
MAX_FIELDS = 100
MAX_PROBLEMS_KEPT = 10

# One level of a topic and the name of a folder, with nothing a terminal or a page would act on.
_BED_NAME = re.compile(r"\w([\w .'-]{0,58}\w)?")
BED_NAME_RULE = "up to 60 letters, digits and _, with space . ' - allowed between them"


class Message(NamedTuple):
    """What the journal keeps: a message as it came."""

    topic: str
    payload: bytes
    arrived_s: float  # Unix time
    retained: bool = False


@dataclass(slots=True)
class Decoded:
    """The good part of a message, and what was wrong with the rest."""

    samples: list[Sample] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # for the summary of the open night

    def refuse(self, problem: object) -> None:
        if len(self.problems) < MAX_PROBLEMS_KEPT:
            self.problems.append(str(problem))

    def add(self, time_s: float, fields: dict[str, object]) -> None:
        """Add a sample of the fields that are good."""
        values: dict[str, Value] = {}
        for signal, raw in fields.items():
            try:
                if (value := parse_value(signal, raw)) is not None:
                    values[signal] = value
            except BadValueError as error:
                self.refuse(error)
        if values:
            self.samples.append(Sample(time_s, values))


class DecodedBlock(NamedTuple):
    """A batch of raw readings with nothing wrong in it."""

    samples: Block
    problems: Sequence[str] = ()
    warnings: Sequence[str] = ()


def night_topic(bed: str) -> str:
    """For the marks `start` and `end`."""
    return f"bedside/{bed}/in/night"


def is_bed_name(name: str) -> bool:
    """Whether a name is safe in a topic, a path and on a screen.

    >>> is_bed_name("Zoë's bed"), is_bed_name(".."), is_bed_name("[red]x")
    (True, False, False)
    >>> is_bed_name("बिस्तर"), is_bed_name("เตียง"), is_bed_name("Zoe\\u0308")
    (True, True, True)
    """
    return _BED_NAME.fullmatch("".join("_" if _is_mark(c) else c for c in name)) is not None


def check_bed_name(name: str | None) -> None:
    if name is not None and not is_bed_name(name):
        raise BadValueError(f"{quote(name)} is not a bed name: use {BED_NAME_RULE}")


def _is_mark(char: str) -> bool:
    """An accent or a vowel sign: part of a letter, though not to a regular expression."""
    return unicodedata.category(char).startswith("M")


def as_bed_name(text: str) -> str:
    """The nearest allowed name, for a bed that is named after a file."""
    kept = "".join(c if _is_mark(c) or re.match(r"[\w .'-]", c) else "/" for c in text)
    return re.sub("/+", "_", kept)[:60].strip(" .'-") or "bed"


def parse_json(payload: bytes) -> object:
    """JSON, with NaN allowed. The parser refuses nesting deeper than 200 by itself."""
    try:
        return from_json(payload.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise BadValueError(f"{quote(payload)} is not JSON ({error})") from None


def decode(message: Message, zone: tzinfo) -> Decoded | DecodedBlock:
    """Read `bedside/<bed>/in` or `bedside/<bed>/in/<signal>`. Never raises."""
    signal = message.topic.split("/", 3)[3:]
    try:
        content = parse_json(message.payload)
    except BadValueError as error:
        if not signal:
            return Decoded(problems=[str(error)])
        content = message.payload.decode(errors="replace")  # a bare word, such as `end`
    if signal:
        content = {signal[0]: content}
    elif isinstance(content, list) and len(content) <= MAX_BATCH and (block := as_block(content)):
        return DecodedBlock(block)
    return decode_objects(content, zone, message.arrived_s, stale=message.retained)


def decode_objects(
    content: object, zone: tzinfo, arrived_s: float | None, *, stale: bool = False
) -> Decoded:
    """Read one object or a list of them. `stale` says that the arrival is no guide to the time."""
    decoded = Decoded()
    items = content if isinstance(content, list) else [content]
    if len(items) > MAX_BATCH:
        decoded.refuse(f"a batch of {len(items)} is over the limit of {MAX_BATCH}")
        return decoded
    for item in items:
        if not isinstance(item, dict) or len(item) > MAX_FIELDS:
            decoded.refuse(f'{quote(item)} is not an object such as {{"heart_rate": 58}}')
            continue
        fields = dict(item)
        raw_time = fields.pop("time", None)
        if raw_time is not None:
            try:
                decoded.add(parse_time(raw_time, zone, arrived_s), fields)
            except BadValueError as error:
                decoded.refuse(error)
        elif arrived_s is None:
            decoded.refuse("the sample has no time")
        else:
            if stale:  # of a retained message, only a state still holds
                fields = {"in_bed": fields.get("in_bed")}
            decoded.add(round(arrived_s, TIME_DECIMALS), fields)
    return decoded
