"""The recordings to train on: their epochs as the pipeline makes them, and their labels."""

from collections.abc import Iterable, Iterator, Sequence
from math import inf
from pathlib import Path
from typing import NamedTuple

from bedside.offline.scored import named, person_of, scored_nights
from bedside.offline.training import diaries
from bedside.offline.training.degrade import Labelled
from bedside.pipeline import WHOLE, open_recording, score
from bedside.settings import Settings
from detectors.epochs import EPOCH_S, Epoch, Span
from detectors.errors import BedsideError
from detectors.samples import Sample
from detectors.staging.panel import Staged, Staging
from detectors.staging.stager import UNKNOWN, Estimate
from stream.files.diary import Diary, Entry, person_key, read_diary
from stream.files.names import listed
from stream.files.recording import Files

_PART_S = 40 * 3600


class Source(NamedTuple):
    """A recording, with its person's diary if there is one."""

    files: Files
    entries: Sequence[Entry] = ()
    warnings: Sequence[str] = ()


class Read(NamedTuple):
    """A scored night, or a stretch of a recording with a diary."""

    name: str
    person: str
    labelled: Labelled
    nights: Sequence[range]  # these two by the diary, in epochs
    naps: Sequence[range]
    warnings: Sequence[str]


def sources(
    recordings: Sequence[Files], diary_paths: Sequence[Path], settings: Settings
) -> list[Source]:
    """Without a diary of their own, the recordings in `days` take `days-diary.csv` beside it."""
    folders = dict.fromkeys(files.paths[0].absolute().parent for files in recordings)
    beside = [folder.parent / f"{folder.name}-diary.csv" for folder in folders]
    found: dict[Files, Source] = {}
    for diary_path in diary_paths or filter(Path.is_file, beside):
        diary = read_diary(diary_path, settings.files, settings.zone)
        owners = {
            files: person for files in recordings if (person := _person_in(diary, files.name))
        }
        if not owners:
            raise BedsideError(
                f"{diary_path} is about none of these recordings. Its `person` must be the name "
                f"of a recording, such as {recordings[0].name}."
            )
        warnings = list(diary.warnings)
        if others := sorted(diary.entries.keys() - owners.values()):
            warnings.append(f"{diary_path.name} also names {listed(others)}, with no recording.")
        for files, person in owners.items():
            _, entries, earlier = found.get(files, Source(files))
            found[files] = Source(files, [*entries, *diary.entries[person]], [*earlier, *warnings])
            warnings = []
    return [found.get(files, Source(files)) for files in recordings]


def _person_in(diary: Diary, own: str) -> str | None:
    names = map(person_key, (own, person_of(own)))
    return next((name for name in names if name in diary.entries), None)


class _Collector(Staging):
    """Keeps the epochs that the pipeline would have staged."""

    def __init__(self, settings: Settings, kept: dict[float, Epoch]) -> None:
        super().__init__(settings.staging, None)
        self._kept, self._epochs = kept, list[Epoch]()

    def score(self, epochs: Sequence[Epoch], as_read: Sequence[Epoch] = ()) -> list[Staged]:
        self._epochs += epochs
        return [Staged({"trend": UNKNOWN}, {}, []) for _ in epochs]

    def final(self) -> tuple[dict[str, list[Estimate]], bytes]:
        self._kept.update((epoch.start_s, epoch) for epoch in self._epochs)
        return {"trend": [UNKNOWN] * len(self._epochs)}, bytes(len(self._epochs))


def read(source: Source, settings: Settings) -> list[Read]:
    staging = settings.staging.model_copy(update={"method": "trend", "model": ""})
    settings = settings.model_copy(update={"staging": staging})
    return _with_diary(source, settings) if source.entries else _scored(source.files, settings)


def _scored(files: Files, settings: Settings) -> list[Read]:
    epochs: dict[float, Epoch] = {}
    found = []
    for scored in scored_nights(files, settings, lambda: _Collector(settings, epochs)):
        rows = scored.record.rows
        reference = [row.reference if row.in_bed else None for row in rows]
        # Lying awake looks much like sitting still, and teaches neither place.
        places = ["bed" if stage not in (None, "W") else None for stage in reference]
        labelled = Labelled([epochs[row.start_s] for row in rows], reference, places)
        found.append(Read(scored.name, scored.person, labelled, (), (), scored.warnings))
    return found


def _with_diary(source: Source, settings: Settings) -> list[Read]:
    recording = open_recording(source.files, settings)
    if not any(e.start_s < recording.end_s and recording.start_s < e.end_s for e in source.entries):
        raise BedsideError(
            f"{source.files}: none of its diary's entries lies within it. Check that the diary "
            "has dates, and that both are on the same clock."
        )
    settings = settings.model_copy(update={"night": WHOLE})  # day and night
    epochs: dict[float, Epoch] = {}
    records = list(
        score(_marked(recording), settings, staging=lambda: _Collector(settings, epochs))
    )
    found = []
    warnings = [*source.warnings, *recording.warnings]
    for name, person, record, its_warnings in named(source.files, records, warnings):
        starts_s = [row.start_s for row in record.rows]
        places = diaries.places(starts_s, source.entries)
        labelled = Labelled(
            [epochs[s] for s in starts_s], [row.reference for row in record.rows], places
        )
        nights = _in_epochs(diaries.nights(source.entries), starts_s)
        naps = _in_epochs(diaries.naps(source.entries), starts_s)
        found.append(Read(name, person, labelled, nights, naps, its_warnings))
    return found


def _in_epochs(spans: Sequence[Span], starts_s: Sequence[float]) -> list[range]:
    return [
        range(*(round((time_s - starts_s[0]) / EPOCH_S) for time_s in span))
        for span in spans
        if starts_s[0] <= span[0] < starts_s[-1]
    ]


def _marked(samples: Iterable[Sample]) -> Iterator[Sample]:
    """The samples, with a start mark every 40 h and nothing else that could end a night."""
    marked_s = -inf
    for time_s, values in samples:
        if time_s >= marked_s + _PART_S:
            yield Sample(marked_s := time_s, {"night": "start"})
        if "night" in values or "in_bed" in values:
            values = {key: value for key, value in values.items() if key not in ("night", "in_bed")}
        yield Sample(time_s, values)
