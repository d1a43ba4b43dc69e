"""What leg scoring costs: `python -m benchmarks.legs`. The nights are made up."""

import tracemalloc
from collections.abc import Callable
from datetime import UTC
from time import process_time

from detectors.events import Stage
from detectors.legs.scorer import LegScorer
from detectors.legs.settings import PlmSettings
from detectors.samples import Sample

START_S = 1_766_354_400.0
NIGHT_S = 8 * 3600
STAGES: list[Stage] = ["light"] * (NIGHT_S // 30)


class Unknown:
    def stage_at(self, time_s: float) -> Stage:
        return "unknown"

    def heart_rates(self, from_s: float, to_s: float) -> list[float]:
        return []


def counts(pattern: list[float]) -> list[Sample]:
    return [
        Sample(START_S + 2 * n, dict.fromkeys(("leg_left", "leg_right"), pattern[n % len(pattern)]))
        for n in range(NIGHT_S // 2)
    ]


def scored(samples: list[Sample]) -> LegScorer:
    scorer = LegScorer(PlmSettings(), Unknown(), reorder_s=5, wait_s=60)
    for time_s, values in samples:
        scorer.feed(time_s, values, time_s)
    return scorer


def seconds(work: Callable[[], object], times: int = 1) -> float:
    """The best of five tries."""
    tries = []
    for _ in range(5):
        began = process_time()
        for _ in range(times):
            work()
        tries.append((process_time() - began) / times)
    return min(tries)


def report(name: str, samples: list[Sample]) -> None:
    tracemalloc.start()
    scorer = scored(samples)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    state = scorer.state()
    assert state is not None
    feed_s = seconds(lambda: scored(samples)) / len(samples)
    state_s = seconds(scorer.state, 1000)
    result_s = seconds(lambda: scorer.result(START_S, START_S + NIGHT_S, STAGES, UTC), 3)
    print(
        f"{name}: {state.movements} movements, {feed_s * 1e6:.1f} µs a sample, "
        f"state {state_s * 1e6:.0f} µs, result {result_s * 1e3:.1f} ms, {kept / 1000:.0f} kB kept"
    )


def main() -> None:
    report("quiet counts", counts([0.0]))
    report("restless counts", counts(([9.0] + [0.0] * 9) * 10 + [9.0] * 10 + [0.0] * 48))
    timed = [
        Sample(START_S + 28.75 * n, {"leg_movement_left": 2.0 if n % 11 else 12.0})
        for n in range(1000)
    ]
    report("timed movements", timed)


if __name__ == "__main__":
    main()
