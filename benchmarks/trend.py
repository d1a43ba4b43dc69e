"""What the three trend methods cost together, on a simulated 8 h night at 1 Hz.

Run: python -m benchmarks.trend
"""

import tracemalloc
from statistics import mean
from time import process_time

from detectors.epochs import Epoch, EpochBuilder
from detectors.staging.settings import TrendSettings
from detectors.staging.trend import Trends
from stream.simulation.night import simulated_night

HOUR = 120  # epochs
REPEATS = 5


def epochs() -> list[Epoch]:
    builder = EpochBuilder(0)
    for time_s, values in simulated_night(legs=None):
        for signal, value in values.items():
            builder.add(signal, time_s, value)
    return [builder.close()[0] for _ in range(8 * HOUR)]


def ms_per_epoch_by_hour(trends: Trends, night: list[Epoch]) -> list[float]:
    costs = []
    for start in range(0, len(night), HOUR):
        began = process_time()
        for epoch in night[start : start + HOUR]:
            trends.update(epoch, {})
        costs.append((process_time() - began) * 1000 / HOUR)
    return costs


def main() -> None:
    night, settings = epochs(), TrendSettings()
    for stored in (0, settings.similar_nights):
        past = [(55.0 + n, *[0.2] * 26) for n in range(stored)]
        runs = [ms_per_epoch_by_hour(Trends(settings, past), night) for _ in range(REPEATS)]
        costs = [min(hour) for hour in zip(*runs, strict=True)]
        tracemalloc.start()
        trends = Trends(settings, past)
        ms_per_epoch_by_hour(trends, night)
        held_kb = tracemalloc.get_traced_memory()[0] / 1000
        tracemalloc.stop()
        print(
            f"{stored:2} stored nights: {mean(costs):.3f} ms an epoch, "
            f"last hour {costs[-1] / costs[0]:.2f} times the first, {held_kb:.0f} kB held"
        )


if __name__ == "__main__":
    main()
