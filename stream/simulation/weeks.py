"""A simulated sleeper's weeks: restless legs at first, and calmer ones from halfway on."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from random import Random
from typing import NamedTuple

from detectors.samples import Sample
from stream.simulation.night import simulated_night

NOTE = "simulated: a change of medicine"
BEDTIME = time(23)


class Evening(NamedTuple):
    date: date
    rating: int  # of the symptoms
    note: str
    night: Iterator[Sample]


def simulated_weeks(weeks: int, until: date, zone: tzinfo) -> Iterator[Evening]:
    """The evenings before `until`. The same number of weeks always gives the same nights."""
    random, days = Random(f"weeks {weeks}"), 7 * weeks
    for number in range(days):
        evening = until - timedelta(days=days - number)
        usual_calm, usual_rating = (0.15, 6.5) if number < days // 2 else (1.2, 3.5)
        start_s = datetime.combine(evening, BEDTIME, zone).timestamp()
        night = simulated_night(
            seed=number + 1,
            start_s=start_s + 60 * random.randint(-45, 45),
            hours=random.uniform(6.8, 8.4),
            vitals_every_s=5,
            calm=usual_calm * random.lognormvariate(0, 0.5),
        )
        rating = min(10, max(0, round(random.gauss(usual_rating, 1.5))))
        yield Evening(evening, rating, NOTE if number == days // 2 else "", night)
