"""The `[plm]` table: which rules score the legs, and every constant in them."""

from typing import Literal, NamedTuple, Self, TypeAlias

from pydantic import Field, model_validator

from detectors.settings import Section

Input: TypeAlias = Literal["counts", "timed", "acceleration"]
RulesName: TypeAlias = Literal["auto", "keil", "action-w", "wasm-2016", "wasm-2006", "aasm"]


class CountPreset(NamedTuple):
    threshold: float
    max_duration_epochs: int


COUNT_PRESETS = {"keil": CountPreset(3, 6), "action-w": CountPreset(1, 3)}
MIN_INTERVAL_S = {"wasm-2016": 10.0, "wasm-2006": 5.0, "aasm": 5.0}


class PlmSettings(Section):
    """Periodic leg movements. A constant that is left unset comes from the chosen rules."""

    rules: RulesName = Field(
        "auto",
        description="keil or action-w for counts; wasm-2016, wasm-2006 or aasm for timed "
        "movements; auto takes keil for counts and wasm-2016 for the rest.",
    )
    epoch_s: float = Field(2.0, ge=0.1, le=60, description="Seconds that one leg count covers.")
    min_movements: int = Field(4, ge=2, le=100, description="The fewest members of a series.")

    threshold: float | None = Field(
        None, gt=0, description="Counts: the least count of a movement (keil 3, action-w 1)."
    )
    min_duration_epochs: int = Field(
        1, ge=1, le=1000, description="Counts: the shortest member of a series."
    )
    max_duration_epochs: int | None = Field(
        None, ge=1, le=1000, description="Counts: the longest member (keil 6, action-w 3)."
    )
    max_silent: int = Field(
        0, ge=0, le=1000, description="Counts: quiet epochs in a row that do not end a movement."
    )
    min_gap_epochs: int = Field(
        2, ge=1, le=10_000, description="Counts: the fewest quiet epochs between two members."
    )
    max_gap_epochs: int = Field(
        45, ge=1, le=10_000, description="Counts: the most quiet epochs between two members."
    )
    closing_movement_is_member: bool = Field(
        True, description="Counts: a closing movement of valid duration is the last member."
    )
    max_hole_epochs: int = Field(
        2, ge=0, le=100, description="Missing epochs in a row that still count as quiet."
    )

    min_duration_s: float = Field(
        0.5, gt=0, le=60, description="Timed: a shorter movement is dropped."
    )
    max_duration_s: float = Field(
        10.0, gt=0, le=60, description="Timed: the longest member of a series."
    )
    join_gap_s: float = Field(
        0.5, gt=0, le=10, description="Timed: movements less than this far apart are one."
    )
    min_interval_s: float | None = Field(
        None,
        gt=0,
        le=600,
        description="Timed: the least from onset to onset (wasm-2016 10, the others 5).",
    )
    max_interval_s: float = Field(
        90.0, gt=0, le=600, description="Timed: the most from onset to onset."
    )
    bilateral_max_parts: int = Field(
        4, ge=2, le=100, description="wasm-2016: the most parts of a two-leg member."
    )
    bilateral_max_duration_s: float = Field(
        15.0, gt=0, le=120, description="wasm-2016: the longest two-leg member."
    )
    bilateral_onset_s: float = Field(
        5.0, gt=0, le=60, description="aasm: two legs' onsets less than this far apart are one."
    )
    respiratory_before_s: float | None = Field(
        None,
        ge=0,
        le=60,
        description="Timed: a movement is respiratory from this long before the event's end "
        "(wasm-2016 2, wasm-2006 0.5) or its start (aasm 0.5).",
    )
    respiratory_after_s: float | None = Field(
        None,
        ge=0,
        le=60,
        description="Timed: a movement is respiratory until this long after the event's end "
        "(wasm-2016 10.25, the others 0.5).",
    )
    arousal_gap_s: float = Field(
        0.5, ge=0, le=60, description="A movement at most this far from an arousal goes with it."
    )

    @property
    def count_rules(self) -> str:
        """The rules that counts are scored by."""
        return self.rules if self.rules in COUNT_PRESETS else "keil"

    @property
    def timed_rules(self) -> str:
        """The rules that timed movements are scored by."""
        return self.rules if self.rules in MIN_INTERVAL_S else "wasm-2016"

    @property
    def counts(self) -> CountPreset:
        """The count rules' own constants, or what was set in their place."""
        preset = COUNT_PRESETS[self.count_rules]
        return CountPreset(
            self.threshold or preset.threshold,
            self.max_duration_epochs or preset.max_duration_epochs,
        )

    @property
    def shortest_interval_s(self) -> float:
        return self.min_interval_s or MIN_INTERVAL_S[self.timed_rules]

    def can_score(self, source: Input) -> bool:
        """Whether the chosen rules are made for this input."""
        if self.rules == "auto" or source == "acceleration":
            return True
        return (self.rules in COUNT_PRESETS) == (source == "counts")

    @model_validator(mode="after")
    def _ranges_are_not_empty(self) -> Self:
        for name, low, high in (
            ("duration_epochs", self.min_duration_epochs, self.counts.max_duration_epochs),
            ("gap_epochs", self.min_gap_epochs, self.max_gap_epochs),
            ("duration_s", self.min_duration_s, self.max_duration_s),
            ("interval_s", self.shortest_interval_s, self.max_interval_s),
        ):
            if low > high:
                raise ValueError(f"min_{name} ({low:g}) must not exceed max_{name} ({high:g})")
        if self.max_silent >= self.max_gap_epochs:
            raise ValueError(
                f"max_silent ({self.max_silent}) must be less than max_gap_epochs "
                f"({self.max_gap_epochs}), or no gap is ever valid"
            )
        return self
