"""What the label of a scored event means, in the words of RemLogic, Noxturnal and EDF+."""

import re
import unicodedata
from functools import lru_cache

from detectors.signals import LAB_STAGES

# Meanings beside the signals' names and the stages.
UNSCORED = "unscored"
NREM = "nrem"  # of no stated depth
SERIES = "series"
PERIODIC = "periodic"  # one program's word for a whole series, and another's for one movement
OF_STAGES = (*LAB_STAGES, NREM, UNSCORED)

_STAGE = r"(?:(?:sleep|stages?|stade|stadium|schlafstadium|sommeil) )"
_RULES = tuple(
    (re.compile(pattern), meaning)
    for pattern, meaning in (
        (rf"^({_STAGE}*(w|a?wake|wakefulness|eveil|veille|wach|s 0)|{_STAGE}+0)$", "W"),
        *(
            (rf"^({_STAGE}*(n|s|nrem|non rem) |{_STAGE}+){depth}$", f"N{depth}")
            for depth in (1, 2, 3, 4)
        ),
        (rf"^({_STAGE}*(r|rem|rem sleep|sp)|{_STAGE}+5)$", "R"),
        (rf"^({_STAGE}*(nrem|non rem|n 1 n 2)|{_STAGE}+n)$", NREM),
        (
            rf"^({_STAGE}*((un|not )scored|mt|movement time)|{_STAGE}+(\?|m|unknown|no stage))$",
            UNSCORED,
        ),
        (r"effort related arousal", "respiratory_event"),
        # An arousal's label may name its cause, so it goes before the causes.
        (r"arousal|micro ?eveil|weckreaktion", "arousal"),
        (r"desat|artifact|artefact|exclu", None),
        (
            r"apn(o?ea|ee|oe)\b|hypopn|\brera\b|^[ah] (obstructive|centrale?|mixte|mixed)$",
            "respiratory_event",
        ),
        (r"\b(plms?|lm|mpj|movements?) (series?|sequence|episode)|series? (de )?(plm|mpj)", SERIES),
        (r"\b(lm|rrlm|mj)\b", "leg_movement"),
        (r"\b(plm[sw]?|mpj)\b|periodic (leg|limb) movement", PERIODIC),
        (r"(leg|limb) ?movement|mouvements? (des? )?jambes?|beinbewegung", "leg_movement"),
    )
)
_WITH = re.compile(r" (with|w|avec|mit|\+) .*")
_LEFT = re.compile(
    r"left|gauche|links|sinistr|izquierd|\b(l|g|li|sx|lat|l(antib|leg|tib\w*)|(leg|tib)[lg])\b"
)
_RIGHT = re.compile(
    r"right|droit|rechts|destr|derech|\b(r|d|re|dx|rat|r(antib|leg|tib\w*)|(leg|tib)[rd])\b"
)
_SIDES = {"left": _LEFT, "right": _RIGHT}


def _words(text: str) -> str:
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", text[:200]) if not unicodedata.combining(c)
    )
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[?+]", plain.casefold()))


@lru_cache(maxsize=1024)
def meaning_of(label: str) -> str | None:
    """
    >>> [meaning_of(label) for label in ("SLEEP-S2", "Éveil", "Micro-éveil", "AROUSAL-LM", "Dos")]
    ['N2', 'W', 'arousal', 'arousal', None]
    """
    words = _words(label)
    texts = (_WITH.sub("", words), words)  # a movement with an arousal is a movement
    return next((meaning for text in texts for rule, meaning in _RULES if rule.search(text)), None)


def is_some_stage(label: str) -> bool:
    """Even one that is not understood ends the stage before it."""
    return re.match(_STAGE, _words(label)) is not None and "stage" in _words(label)


@lru_cache(maxsize=1024)
def legs_in(label: str, channel: str) -> list[str]:
    """The signals of a leg movement, by the side that its label or else its channel names.

    >>> legs_in("PLM-LM", "RAntib1-RAntib2"), legs_in("MJ", "")
    (['leg_movement_right'], ['leg_movement'])
    """
    for words in (_words(label), _words(channel)):
        both = re.search(r"\b(both|bilateral)\b", words)
        sides = [side for side, rule in _SIDES.items() if both or rule.search(words)]
        if sides:
            return [f"leg_movement_{side}" for side in sides]
    return ["leg_movement"]
