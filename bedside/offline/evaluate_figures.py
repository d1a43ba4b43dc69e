"""The figures of `bedside evaluate`, as `--json` gives them."""

from collections.abc import Collection, Mapping, Sequence, Set

from bedside.offline.agreement import PASSES, Confusion, Night, by_night, pass_figures
from bedside.offline.evaluate import WITH_SIMILAR_NIGHTS, ScoredNight
from bedside.offline.fingerprint import fingerprints
from detectors.events import FROM_LAB, Json
from detectors.staging.autonomic import AutonomicSettings, deep_epochs
from detectors.staging.stager import UNKNOWN, Estimate

FORMAT = 1
FLOOR = "always-light"

# The most classes that each method has. Each step of the trend method follows the one it builds on.
_CLASSES = {
    "trend-six-level": 6,
    "trend-plain": 6,
    "trend": 6,
    WITH_SIMILAR_NIGHTS: 6,
    "autonomic": 4,
    "wrist": 2,
    "learned": 4,
}

# Shirouzu, Katayama and Kondo (2013), table 7: means over 10 healthy people.
_PUBLISHED = {"sensitivity": 0.478, "specificity": 0.848, "agreement": 0.772, "precision": 0.424}


def figures(
    sets: Mapping[str, Sequence[ScoredNight]],
    methods: Collection[str],
    autonomic: AutonomicSettings,
    taught: Set[str],
) -> Json:
    """Every figure for these methods. `taught` holds the fingerprints of the model's nights."""
    return {
        "format": FORMAT,
        "sets": [_set(name, nights, methods, autonomic, taught) for name, nights in sets.items()],
    }


def _set(
    name: str,
    nights: Sequence[ScoredNight],
    methods: Collection[str],
    autonomic: AutonomicSettings,
    taught: Set[str],
) -> Json:
    results = {FLOOR: _floor(nights)}
    notes = [f"{night.name}: {warning}" for night in nights for warning in night.warnings]
    known = {night.person for night in nights if taught & fingerprints(night.reference)}
    seen = [night.name for night in nights if night.person in known]
    for method, classes in _CLASSES.items():
        if ("trend" if method == WITH_SIMILAR_NIGHTS else method) not in methods:
            continue
        fair = [n for n in nights if method in n.methods]
        if method == "learned" and seen:
            fair = [night for night in fair if night.person not in known]
            notes.append(
                f"learned: the model was trained on the people of {len(seen)} of these "
                f"{len(nights)} nights. They are left out of its figures, because a score on them "
                "is no measure of accuracy. `bedside train` gives cross-validated figures."
            )
        if not fair:
            continue
        if all(e.stage == "unknown" for night in fair for e in night.methods[method].final):
            notes.append(f"{method}: no figures, because its signals are not in these recordings.")
            continue
        results[method] = {"nights": [night.name for night in fair]} | {
            which: pass_figures([_night(night, method, which) for night in fair], classes)
            for which in PASSES
        }
    deep = _deep_within_nrem(nights, autonomic) if "autonomic" in results else None
    return {
        "name": name,
        "nights": len(nights),
        "people": len({night.person for night in nights}),
        "methods": results,
        "training_nights": seen,
        "deep_within_nrem": deep,
        "notes": notes,
    }


def _floor(nights: Sequence[ScoredNight]) -> Json:
    """The figures of calling every epoch light sleep."""
    light = Estimate("light", "N2")
    answered = [Night(n.name, n.person, n.reference, [light] * len(n.reference)) for n in nights]
    return {"nights": [n.name for n in nights], **dict.fromkeys(PASSES, pass_figures(answered, 6))}


def _night(night: ScoredNight, method: str, which: str) -> Night:
    return Night(night.name, night.person, night.reference, getattr(night.methods[method], which))


def _deep_within_nrem(nights: Sequence[ScoredNight], settings: AutonomicSettings) -> Json | None:
    """The deep-sleep rule as its paper tested it: given the lab's own NREM and sleep period."""
    nights = [night for night in nights if any(sns is not None for sns in night.sns)]
    if not nights:
        return None
    tables = [_deep_or_light(night, settings) for night in nights]
    measured = {
        "sensitivity": [table.sensitivity("deep") for table in tables],
        "specificity": [table.sensitivity("light") for table in tables],
        "agreement": [table.accuracy for table in tables],
        "precision": [table.precision("deep") for table in tables],
    }
    people = [night.person for night in nights]
    return {
        "nights": [night.name for night in nights],
        "figures": {
            name: {**by_night(values, people), "published": _PUBLISHED[name]}
            for name, values in measured.items()
        },
    }


def _deep_or_light(night: ScoredNight, settings: AutonomicSettings) -> Confusion:
    nrem = [lab if lab and FROM_LAB[lab] in ("light", "deep") else None for lab in night.reference]
    asleep = [index for index, lab in enumerate(night.reference) if lab and lab != "W"]
    sns = {i: value for i, value in enumerate(night.sns) if nrem[i] and value is not None}
    deep = set(deep_epochs(sns, range(asleep[0], asleep[-1] + 1), settings) if asleep else ())
    answers = [
        Estimate("deep" if i in deep else "light") if i in sns else UNKNOWN
        for i in range(len(nrem))
    ]
    return Confusion.of(nrem, answers, classes=4)
