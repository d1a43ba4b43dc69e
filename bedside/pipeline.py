"""Putting a bed together from the settings, and driving it through a recording."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from itertools import chain, groupby, islice
from pathlib import Path

from bedside import __version__
from bedside.models import load_model
from bedside.settings import Settings
from detectors.bed.bed import Bed
from detectors.bed.final_pass import FinalPass
from detectors.bed.night import Setup
from detectors.bed.settings import NightSettings
from detectors.blocks import Block
from detectors.results import NightRecord, Notice, Output
from detectors.samples import Sample
from detectors.staging.panel import Staging
from sinks.history import History
from stream.files.reading import Progress
from stream.files.recording import Files, Recording

SIMULATED_BED = "simulated"  # the nights of a bed whose name begins so are labelled simulated
_PORTION = 2000
# With these, and no pad, nothing but marks cuts a recording.
WHOLE = NightSettings(gap_min=720, all_day_after_h=48, longest_h=48)

PastNights = Callable[[float], Sequence[Sequence[float]]]  # for a night that starts then


def setup_for(bed: str, settings: Settings, past_nights: PastNights = lambda _: ()) -> Setup:
    model = load_model(settings.staging.model)
    stand_in = None if model.up_experts else load_model("")
    return Setup(
        settings=settings,
        zone=settings.zone,
        staging=lambda start_s: Staging(settings.staging, model, past_nights(start_s), stand_in),
        versions={"bedside": __version__, "model": model.version},
        simulated=bed.startswith(SIMULATED_BED),
    )


def past_nights_in(history: History, bed: str, settings: Settings) -> PastNights:
    trend = settings.staging.trend
    return lambda start_s: history.past_nights(
        bed, start_s, trend.similar_nights, trend.use_other_sleepers
    )


def completed(made: Iterable[Notice | NightRecord | FinalPass]) -> Iterator[Output]:
    """What a bed made, with each final pass run on the spot."""
    for each in made:
        yield from each.run() if isinstance(each, FinalPass) else [each]


def drive(bed: Bed, batches: Iterable[Iterable[Sample]]) -> Iterator[Output]:
    """All that a bed makes of a whole recording."""
    return completed(made_of(bed, batches))


def made_of(
    bed: Bed, batches: Iterable[Iterable[Sample]]
) -> Iterator[Notice | NightRecord | FinalPass]:
    for batch in _in_portions(batches):
        yield from bed.feed(batch)
        bed.take_checkpoint(0)  # or it would gather samples
    yield from bed.finish()


def _in_portions(batches: Iterable[Iterable[Sample]]) -> Iterator[Iterable[Sample]]:
    """Blocks as they are, and other samples a few at a time, so that a night is filed early."""
    for are_blocks, alike in groupby(batches, lambda batch: isinstance(batch, Block)):
        if are_blocks:
            yield from alike
        else:
            samples = chain.from_iterable(alike)
            while portion := list(islice(samples, _PORTION)):
                yield portion


def score(
    samples: Iterable[Sample],
    settings: Settings,
    *,
    bed: str = "bed",
    past_nights: Sequence[Sequence[float]] = (),
    staging: Callable[[], Staging] | None = None,
) -> Iterator[NightRecord]:
    """Each night of a recording. `staging` stands in for the stagers of the settings."""
    setup = setup_for(bed, settings, lambda _: past_nights)
    if staging is not None:
        setup = replace(setup, staging=lambda _: staging())
    batches = samples.batches() if isinstance(samples, Recording) else [samples]
    for output in drive(Bed(bed, setup), batches):
        if isinstance(output, NightRecord) and output.status == "ended":
            yield output


def open_recording(
    where: Path | Files, settings: Settings, progress: Progress | None = None
) -> Recording:
    return Recording(where, settings.files, settings.zone, progress)


def zone_of(recording: Recording, settings: Settings) -> tzinfo:
    """The offsets of its own times, unless a zone was asked for, or this machine's has them."""
    own = recording.offsets
    return settings.zone if not own or settings.timezone or own.agree_with(settings.zone) else own
