"""Random kills and broker restarts: `python -m benchmarks.soak [KILLS [SEED]]`.

Simulated beds are sent to a monitor on Mosquitto twice: once undisturbed, and once while it is
killed again and again. The morning's files must be the same, byte for byte. The seed fixes the
nights and the plan of mishaps; where exactly a kill lands is up to the machine.
"""

import random
import sys
import time
from collections import Counter
from contextlib import closing
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.load import Publisher, payload_of
from benchmarks.measure import START_S
from detectors.samples import Sample
from stream.simulation.night import simulated_night
from stream.simulation.truth import true_night
from tests.made_up import chunks, merged
from tests.processes import Monitor, Mosquitto, ended_nights, wait_for

# For each bed: what it sends, for how many hours a night, and how many samples in a message.
BEDS = {
    "counts": ({"legs": "counts"}, 4, 5),
    "timed": ({"legs": None, "vitals_every_s": 5}, 4, 1),
    "beats": ({"legs": None, "beats": True}, 3, 20),
    "ankles": ({"legs": "acceleration", "vitals_every_s": 5, "rate_hz": 25}, 1, 100),
}
NIGHTS = 2
BROKER_RESTARTS = 0.15  # for each kill
SNAPSHOTS_DAMAGED = 0.1

Messages = list[tuple[str, bytes]]


def timed_movements(start_s: float, hours: float) -> list[Sample]:
    return [
        Sample(round(start_s + each.onset_s, 2), {f"leg_movement_{each.leg}": each.duration_s})
        for each in true_night().movements
        if each.onset_s < hours * 3600
    ]


def parts_of_the_nights(seed: int, count: int) -> list[Messages]:
    """Every bed has its share in each part, so that none of them falls silent."""
    parts: list[list[Messages]] = [[] for _ in range(count)]
    for bed, (options, hours, size) in BEDS.items():
        messages = []
        for number in range(NIGHTS):
            start_s = START_S + number * 86_400
            samples = [Sample(start_s, {"night": "start"})]
            samples += simulated_night(seed + number, start_s, hours, **options)
            if bed == "timed":
                samples = merged(samples, timed_movements(start_s, hours))
            samples.append(Sample(samples[-1].time_s, {"night": "end"}))
            messages += [(bed, payload_of(batch)) for batch in chunks(samples, size)]
        for at, part in enumerate(parts):
            part.append(messages[at * len(messages) // count : (at + 1) * len(messages) // count])
    return [[each for turn in zip_longest(*part) for each in turn if each] for part in parts]


def disturb(broker: Mosquitto, monitor: Monitor, chance: random.Random, done: Counter[str]) -> None:
    time.sleep(chance.expovariate(1 / 0.3) % 1.5)
    if chance.random() < BROKER_RESTARTS:
        assert broker.stop() == 0
        broker.start()
        time.sleep(chance.uniform(0, 0.8))
        done["broker restarts"] += 1
    monitor.kill()
    done["kills"] += 1
    damage, pick = chance.random() < SNAPSHOTS_DAMAGED, chance.choice(list(BEDS))
    if damage and (snapshot := monitor.data_dir / "snapshots" / pick).exists():
        snapshot.write_bytes(snapshot.read_bytes()[:-1])
        done["damaged snapshots"] += 1
    monitor.start()


def morning(parts: list[Messages], chance: random.Random | None) -> dict[str, bytes]:
    """The nights' files. Without `chance`, nothing goes wrong."""
    with TemporaryDirectory() as name:
        broker, done = Mosquitto(Path(name, "broker")), Counter[str]()
        # A night that leans on the one before would depend on how soon that was filed.
        config = "staging.trend.similar_nights = 0"
        monitor = Monitor(Path(name), "--broker", broker.url, config=config)
        try:
            for part in parts:
                with closing(Publisher(broker.port)) as publisher:
                    publisher.send(part)
                if chance:
                    disturb(broker, monitor, chance, done)
            wait_for(
                lambda: len(ended_nights(monitor.data_dir)) >= NIGHTS * len(BEDS), "the nights"
            )
            assert monitor.stop() == 0
            assert "Traceback" not in monitor.log, monitor.log
        finally:
            monitor.kill()
            broker.kill()
        print(
            ", ".join(f"{count} {what}" for what, count in done.items()) or "undisturbed",
            flush=True,
        )
        files = monitor.data_dir.glob("nights/*/*/[!.]*")
        return {str(path.relative_to(monitor.data_dir)): path.read_bytes() for path in files}


def main(kills: int = 200, seed: int = 0) -> None:
    parts = parts_of_the_nights(seed, kills)
    unbroken, broken = morning(parts, None), morning(parts, random.Random(seed))
    differing = sorted(
        n for n in unbroken.keys() | broken.keys() if unbroken.get(n) != broken.get(n)
    )
    print(f"{sum(map(len, parts)):,} messages, {len(unbroken)} files, {len(differing)} differ")
    if differing:
        sys.exit("\n".join(differing))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
