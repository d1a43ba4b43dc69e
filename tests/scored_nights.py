"""Simulated nights, scored by the real pipeline, for the tests of what stores and shows them."""

from copy import deepcopy
from dataclasses import replace
from datetime import datetime
from functools import cache
from html.parser import HTMLParser
from zoneinfo import ZoneInfo

from bedside.pipeline import score
from bedside.settings import Settings
from detectors.samples import Sample
from detectors.times import iso
from sinks.report.words import seconds
from stream.simulation.night import simulated_night

ZONE = "Europe/Berlin"
START_S = datetime(2026, 3, 3, 22, 50, tzinfo=ZoneInfo(ZONE)).timestamp()

# Hours into the night at which signals are missing from the night that is full of holes.
HOLES_H = {
    "heart_rate": [(0.5, 1.0), (2.0, 2.1), (2.5, 3.0), (5.5, 6.4)],
    "breathing_rate": [(0.5, 1.0), (2.5, 4.0), (5.5, 6.4)],
    "movement": [(0.5, 1.0), (2.5, 3.0), (5.5, 6.4)],
    "leg_left": [(1.0, 2.2), (4.5, 9)],
    "leg_right": [(1.0, 2.2)],
}


def scored(samples, bed="simulated", **settings):
    (record,) = score(samples, Settings(timezone=ZONE, **settings), bed=bed)
    return record


def keeping(samples, keep):
    """The readings for which `keep(signal, hours into the night)` holds."""
    for time_s, values in samples:
        if kept := {k: v for k, v in values.items() if keep(k, (time_s - START_S) / 3600)}:
            yield Sample(time_s, kept)


@cache
def night(kind, hours=8.0, method="learned"):
    samples = simulated_night(1, START_S, hours, vitals_every_s=5, beats=kind == "full")
    keep = {
        "full": lambda signal, hour: True,
        "heart": lambda signal, hour: signal == "heart_rate",
        "breathing": lambda signal, hour: signal in ("breathing_rate", "movement"),
        "no movement": lambda signal, hour: signal != "movement",
        "legs": lambda signal, hour: signal.startswith("leg"),
        "left leg": lambda signal, hour: signal == "leg_left",
        "holes": lambda signal, hour: not any(a <= hour < b for a, b in HOLES_H[signal]),
    }[kind]
    marks = [Sample(START_S, {"night": "start"})] * (kind == "holes")  # all of it is in bed
    return scored([*marks, *keeping(samples, keep)], staging={"method": method})


def moved(record, days, *, bed="anna", index=None, simulated=False, **changes):
    """The night as the history would get it on another day, from another bed."""
    start_s, end_s = (time_s + round(days * 86_400) for time_s in (record.start_s, record.end_s))
    summary = deepcopy(record.summary)
    summary.update(
        night=f"night{days}",
        start=iso(start_s, record.zone),
        end=iso(end_s, record.zone),
        simulated=simulated,
    )
    for each in summary["plm"]["series_list"] + summary["plm"]["by_hour"] if summary["plm"] else ():
        each["start"] = iso(seconds(each["start"]) + start_s - record.start_s, record.zone)
    if index is not None:
        summary["plm"]["index"] = index
        if summary["plm"]["plms_index"] is not None:
            summary["plm"]["plms_index"] = index
    times = {"night": summary["night"], "start_s": start_s, "end_s": end_s}
    return replace(record, bed=bed, summary=summary, **times, **changes)


class Page(HTMLParser):
    """What a reader sees of a report, and what its lanes hold."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.rows, self.lanes = [], [], {}
        self._texts, self._open = [], None
        self._lane = self._row = self._answer = None
        self._answers = {}
        self.feed(html.replace("\xa0", " "))
        self.text = " ".join(" ".join(self._texts).split())
        self.answers = {k: " ".join(" ".join(texts).split()) for k, texts in self._answers.items()}

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.tags.append((tag, attrs))
        self._open = tag
        if "data-lane" in attrs:
            self._lane = self.lanes[attrs["data-lane"]] = []
        elif self._lane is not None:
            self._lane.append(attrs)
        if "data-answer" in attrs:
            self._answer = self._answers[attrs["data-answer"]] = []
        if tag == "tr":
            self._row = []
            self.rows.append(self._row)

    def handle_endtag(self, tag):
        if tag == "div":
            self._lane = None
        if tag == "tr":
            self._row = None
        if tag == "section":
            self._answer = None

    def handle_data(self, data):
        if self._open != "style":
            self._texts.append(data)
        if self._answer is not None:
            self._answer.append(data)
        if self._row is not None and data.strip():
            self._row.append(data.strip())

    def row(self, label):
        return next(cells[1:] for cells in self.rows if cells and cells[0] == label)

    def drawn(self, lane, style):
        return [each for each in self.lanes[lane] if style in each.get("class", "").split()]
