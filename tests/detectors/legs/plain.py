"""Whole-night leg scorers, written straight from the rules, and a way to drive the real one."""

from datetime import UTC
from itertools import groupby
from typing import NamedTuple

from detectors.legs.scorer import LegScorer
from detectors.legs.settings import PlmSettings
from detectors.staging.lab_stages import Steps

REORDER_S, WAIT_S = 6, 30

NO_STAGES = Steps([0], [])


class Series(NamedTuple):
    start_s: float
    duration_s: float
    movements: int
    ending: str


class Known:
    """A context: one stage all night, and heart rates by time."""

    def __init__(self, stage="unknown", rates=()):
        self.stage, self.rates = stage, dict(rates)

    def stage_at(self, time_s):
        return self.stage

    def heart_rates(self, from_s, to_s):
        return [rate for time_s, rate in self.rates.items() if from_s <= time_s < to_s]


class Scorer(LegScorer):
    """Completes its events at once."""

    def feed(self, time_s, values, now_s):
        return self.complete(super().feed(time_s, values, now_s), self.context)

    def advance(self, now_s):
        return self.complete(super().advance(now_s), self.context)

    def finish(self, end_s):
        return self.complete(super().finish(end_s), self.context)


def new_scorer(context=None, **settings):
    scorer = Scorer(PlmSettings(**settings), reorder_s=REORDER_S, wait_s=WAIT_S)
    scorer.context = context or Known()
    return scorer


def drive(scorer, samples):
    """Feed (time, values) or (time, values, arrival); gives (clock, event) for each event."""
    told, now_s = [], float("-inf")
    for time_s, values, *arrival_s in samples:
        now_s = max(now_s, time_s, *arrival_s)
        events = scorer.advance(now_s) + scorer.feed(time_s, values, now_s)
        told += [(now_s, event) for event in events]
    return told


def score(samples, start_s=None, end_s=None, stages=(), context=None, **settings):
    """The result, the events and the scorer of a whole night."""
    scorer = new_scorer(context, **settings)
    start_s = min(sample[0] for sample in samples) if start_s is None else start_s
    end_s = max(sample[0] for sample in samples) if end_s is None else end_s
    events = [event for _, event in drive(scorer, samples)] + scorer.finish(end_s)
    return (
        scorer.result(start_s, end_s, Steps.of_epochs(start_s // 30 * 30, stages), UTC),
        events,
        scorer,
    )


def of_type(events, name):
    return [event for event in events if event.type == name]


def outlines(result):
    return [Series(*series[:4]) for series in result.series]


def plain_counts(counts, threshold, longest, shortest=1, silent=0, gaps=(2, 45), closer=True):
    """(onset, duration, periodic) for each movement, and the series. None is a missing epoch."""
    runs = [list(run) for _, run in groupby(enumerate(counts), lambda pair: pair[1] is None)]
    stretches = [[]]
    for number, run in enumerate(runs):
        if run[0][1] is not None or (len(run) <= 2 and 0 < number < len(runs) - 1):
            stretches[-1] += run
        else:
            stretches.append([])
    rows, series = [], []
    for stretch in filter(None, stretches):
        found = []  # first epoch, and the one after the last
        for index in [index for index, count in stretch if (count or 0) >= threshold]:
            if found and index - found[-1][1] <= silent:
                found[-1][1] = index + 1
            else:
                found.append([index, index + 1])
        run, periodic, stop = [], [], stretch[-1][0] + 1
        for number, (first, end) in enumerate(found):
            is_last = number == len(found) - 1
            gap = (stop if is_last else found[number + 1][0]) - end
            valid = shortest <= end - first <= longest
            if valid and gaps[0] <= gap <= gaps[1] and not is_last:
                run.append((first, end))
                continue
            if valid and closer:
                run.append((first, end))
            if end - first > longest:
                ending = "activity"
            elif is_last and gap <= (gaps[1] if valid else silent):
                ending = "interrupted"
            else:
                ending = "no_activity"
            if len(run) >= 4:
                series.append(Series(2 * run[0][0], 2 * (run[-1][1] - run[0][0]), len(run), ending))
                periodic += run
            run = []
        rows += [(2 * first, 2 * (end - first), (first, end) in periodic) for first, end in found]
    return rows, series


def plain_joined(movements, rules):
    """(onset, end, leg, candidate) from (onset, duration, leg)."""
    parts = []
    for leg in ("left", "right"):
        own = []
        for onset, duration, _ in sorted(row for row in movements if row[2] == leg):
            if own and onset - own[-1][1] < 0.5:
                own[-1][1] = max(own[-1][1], onset + duration)
            else:
                own.append([onset, onset + duration, leg])
        parts += [part for part in own if part[1] - part[0] >= 0.5]
    groups = []
    for part in sorted(parts):
        last = groups[-1] if groups else []
        if rules == "aasm":
            joins = any(other[2] != part[2] and part[0] - other[0] < 5 for other in last)
        else:
            joins = any(part[0] - other[1] < 0.5 for other in last)
        if joins:
            last.append(part)
        else:
            groups.append([part])
    joined = []
    for group in groups:
        onset, end = group[0][0], max(part[1] for part in group)
        leg = "both" if len({part[2] for part in group}) == 2 else group[0][2]
        candidate = end - onset <= 10
        if rules == "wasm-2016" and leg == "both":
            candidate = len(group) <= 4 and end - onset <= 15
            candidate &= all(part[1] - part[0] <= 10 for part in group)
        joined.append((onset, end, leg, candidate))
    return joined


def plain_timed(joined, rules, end_s):
    """The onsets of the periodic movements, and the series."""
    runs, run = [], []
    for onset, end, _, candidate in joined:
        if run and onset - run[-1][0] > 90:
            runs, run = [*runs, (run, "no_activity")], []
        if not candidate:
            if rules != "aasm":
                runs, run = [*runs, (run, "activity")], []
        elif not run or onset - run[-1][0] >= (10 if rules == "wasm-2016" else 5):
            run.append((onset, end))
        elif rules == "wasm-2016":
            runs, run = [*runs, (run, "no_activity")], [(onset, end)]
    runs.append((run, "no_activity" if run and end_s - run[-1][0] > 90 else "interrupted"))
    runs = [(run, ending) for run, ending in runs if len(run) >= 4]
    series = [Series(run[0][0], run[-1][1] - run[0][0], len(run), ending) for run, ending in runs]
    return {onset for run, _ in runs for onset, _ in run}, series
