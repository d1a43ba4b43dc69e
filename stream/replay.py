"""Publishing samples as a sensor would, at any speed."""

import asyncio
import json
import time
from collections.abc import Iterable, Iterator
from math import inf

import aiomqtt

from detectors.events import Json
from detectors.samples import TIME_DECIMALS, Sample

# Mosquitto queues 1,000 messages for a subscriber that is behind, and drops the rest. In batches
# of this size, even a night of raw acceleration fits.
MAX_BATCH = 2000
_BEAT_S = 0.1  # a fast replay sends what is due this often


def as_json(sample: Sample, shift_s: float = 0.0) -> Json:
    """A sample as it goes on the wire.

    >>> as_json(Sample(30.0, {"heart_rate": 58.0}), shift_s=60)
    {'time': 90.0, 'heart_rate': 58.0}
    """
    return {"time": round(sample.time_s + shift_s, TIME_DECIMALS), **sample.values}


def shift_to_end_now(end_s: float) -> float:
    """Whole minutes, so that epochs and clock minutes keep their samples."""
    return (time.time() - end_s) // 60 * 60


async def replay(
    client: aiomqtt.Client, bed: str, samples: Iterable[Sample], speed: float, shift_s: float = 0.0
) -> None:
    """Publish sorted samples, then `night: end`. A speed of `inf` does not wait."""
    topic = f"bedside/{bed}/in"
    began_s = time.monotonic()
    last: Sample | None = None
    for due_s, batch in _batches(samples, speed):
        await asyncio.sleep(max(0, began_s + due_s - time.monotonic()))
        content = [as_json(sample, shift_s) for sample in batch]
        await client.publish(topic, _dumps(content if len(content) > 1 else content[0]), qos=1)
        last = batch[-1]
    if last is not None:
        end = as_json(Sample(last.time_s, {"night": "end"}), shift_s)
        await client.publish(topic, _dumps(end), qos=1)


def _dumps(content: object) -> str:
    return json.dumps(content, separators=(",", ":"))


def _batches(samples: Iterable[Sample], speed: float) -> Iterator[tuple[float, list[Sample]]]:
    """Batches, each with the real seconds from the start at which its last sample is due."""
    batch: list[Sample] = []
    first_s = inf
    for sample in samples:
        first_s = min(first_s, sample.time_s)
        if batch and (
            len(batch) >= MAX_BATCH or (sample.time_s - batch[0].time_s) / speed >= _BEAT_S
        ):
            yield (batch[-1].time_s - first_s) / speed, batch
            batch = []
        batch.append(sample)
    if batch:
        yield (batch[-1].time_s - first_s) / speed, batch
