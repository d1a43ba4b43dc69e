"""How does that compare with my usual?"""

from functools import partial

from detectors.results import NightRecord
from detectors.samples import RELATIVE_BELOW_S
from sinks.report.across.figures import BedHistory
from sinks.report.across.measures import PLM_ASLEEP, SLEEP
from sinks.report.across.rows import NightRow
from sinks.report.answers.answer import Answer
from sinks.report.usual import MIN_USUAL_NIGHTS, Beside, beside_the_usual, to_compare

_NOT_YET = f"It takes {MIN_USUAL_NIGHTS} earlier nights to know what is usual for you."

_answer = partial(Answer, name="usual", question="How does that compare with my usual?")


def how_it_compares(
    record: NightRecord, weeks: BedHistory | None, tonight: NightRow | None
) -> Answer:
    if reason := _why_not_compared(record, tonight):
        return _answer(in_short="Not compared", sentences=[reason])
    if not (weeks and tonight and (found := list(beside_the_usual(tonight, weeks)))):
        return _answer(in_short="Not known yet", sentences=[_NOT_YET])
    sentences = [_in_a_sentence(beside) for beside in found]
    if tonight.parts > 1:
        sentences.insert(0, f"This night came in {tonight.parts} parts, which are added up here.")
    unusual = ", ".join(_in_two_words(beside) for beside in found if beside.stands_out)
    as_usual = "Much as usual" if found[0].measure is SLEEP else "Legs much as usual"
    doubts = weeks.caveats()
    if tonight.is_doubted:
        doubts.append("The doubts about this night touch this too.")
    return _answer(in_short=unusual.capitalize() or as_usual, sentences=sentences, doubts=doubts)


def _why_not_compared(record: NightRecord, tonight: NightRow | None) -> str:
    if record.start_s < RELATIVE_BELOW_S:
        return "This recording has no date, so it has no earlier nights."
    if record.status != "ended":
        return "An unfinished night is not set beside whole ones."
    if tonight is None:
        return "Your earlier nights could not be set beside this one."
    if tonight.kind != "night":
        return "This was no main sleep, so it is not set beside whole nights."
    if not to_compare(tonight):
        return "Too little of this night was measured to set it beside others."
    return ""


def _in_two_words(beside: Beside) -> str:
    less, more = ("less sleep", "more sleep")
    if beside.measure is not SLEEP:
        less, more = ("calmer legs", "busier legs")
    return less if beside.tonight < beside.usual.median else more


def _in_a_sentence(beside: Beside) -> str:
    measure, tonight, usual, unseen = beside
    if measure is SLEEP:
        what = f"You slept {'at least ' * bool(unseen)}{measure.write(tonight)}"
    else:
        hours = "of sleep" if measure is PLM_ASLEEP else "in bed"
        what = f"Your legs’ index was {measure.write(tonight)} {hours}"
    return (
        f"{what}; your usual is {measure.write(usual.median)} (last {usual.nights} nights:"
        f" {measure.write(usual.lowest)} to {measure.write(usual.highest)})."
    )
