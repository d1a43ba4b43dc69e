"""Colours for a dark room, and the small pictures that are drawn in text."""

from collections import Counter
from collections.abc import Mapping, Sequence

from rich.text import Text

from detectors.events import Stage

# From the 256-colour palette, which every terminal shows alike. None is bright.
INK = "color(246)"
FAINT = "color(241)"
RULE = "color(237)"
GOOD = "color(65)"
WARN = "color(137)"
ALARM = "color(131)"
STAGE_COLOURS: Mapping[Stage, str] = {
    "wake": "color(137)",
    "rem": "color(97)",
    "light": "color(67)",
    "deep": "color(25)",
    "unknown": "color(240)",
}
STAGE_NAMES: Mapping[Stage, str] = {
    "wake": "wake",
    "rem": "REM",
    "light": "light",
    "deep": "deep",
    "unknown": "unknown",
}

_BARS = "▁▂▃▄▅▆▇█"
HOLE = "·"

# Letters three rows high, to be read from the pillow without glasses.
_LETTERS = {
    "A": ("█▀█", "█▀█", "▀ ▀"),
    "D": ("█▀▄", "█ █", "▀▀ "),
    "E": ("█▀▀", "█▀▀", "▀▀▀"),
    "G": ("█▀▀", "█ █", "▀▀▀"),
    "H": ("█ █", "█▀█", "▀ ▀"),
    "I": ("█", "█", "▀"),
    "K": ("█ █", "█▀▄", "▀ ▀"),
    "L": ("█  ", "█  ", "▀▀▀"),
    "M": ("█▄ ▄█", "█ ▀ █", "▀   ▀"),
    "P": ("█▀█", "█▀▀", "▀  "),
    "R": ("█▀█", "█▀▄", "▀ ▀"),
    "T": ("▀█▀", " █ ", " ▀ "),
    "W": ("█   █", "█ █ █", "▀▀ ▀▀"),
    "?": ("▀▀█", " █▀", " ▄ "),
    "-": ("   ", "▀▀▀", "   "),
}


def big(word: str) -> list[str]:
    return [" ".join(_LETTERS[letter][row] for letter in word) for row in range(3)]


def sparkline(values: Sequence[float | None], width: int, style: str, floor: bool = False) -> Text:
    """The latest values, ending at the right. With `floor`, the scale starts at zero."""
    shown = values[-width:] if width > 0 else []
    known = [value for value in shown if value is not None]
    low, high = (0 if floor else min(known, default=0)), max(known, default=0)
    line = Text(" " * (width - len(shown)))
    for value in shown:
        if value is None:
            line.append(HOLE, RULE)
        else:
            line.append(_BARS[round(7 * (value - low) / (high - low)) if high > low else 0], style)
    return joined(line)


def kicks(counts: Sequence[float | None], threshold: float, width: int, style: str) -> Text:
    shown = counts[-width:] if width > 0 else []
    line = Text(" " * (width - len(shown)))
    for count in shown:
        if count is None:
            line.append(HOLE, RULE)
        else:
            line.append(*(("▇", style) if count >= threshold else ("▁", RULE)))
    return joined(line)


def squeezed(stages: Sequence[Stage], per_column: int) -> list[Stage]:
    """Each column's commonest stage."""
    starts = range(0, len(stages), per_column)
    return [Counter(stages[i : i + per_column]).most_common(1)[0][0] for i in starts]


def strip(stages: Sequence[Stage], width: int) -> Text:
    """A whole hypnogram in one line."""
    marks: Mapping[Stage, str] = {"wake": "█", "rem": "▆", "light": "▄", "deep": "▂"}
    line = Text()
    for stage in squeezed(stages, max(1, -(-len(stages) // max(width, 1)))):
        line.append(marks.get(stage, HOLE), STAGE_COLOURS[stage])
    return joined(line)


def joined(line: Text) -> Text:
    """One span for each run of a colour: rich's cost is by the span."""
    spans = line.spans[:1]
    for span in line.spans[1:]:
        if span.style == spans[-1].style and span.start == spans[-1].end:
            spans[-1] = spans[-1].extend(span.end - span.start)
        else:
            spans.append(span)
    return Text(line.plain, spans=spans)
