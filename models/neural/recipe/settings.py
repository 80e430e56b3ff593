"""The recipe's settings. `conf/model/common/recipe.yaml` explains each."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from topline.models.neural.weights import Lead
from topline.settings import (
    CheckedSettings,
    Count,
    NonNegative,
    Number,
    Positive,
    Range,
    Share,
    Switch,
    Whole,
)

_USUAL_STEPS = 2000
_FINE_TUNING_STEPS, _STEPS_PER_MINUTE = 200, 20
_Device = Annotated[
    str,
    Range(pattern=r"^(auto|cpu|mps|cuda)(:\d+)?$", description="auto, cpu, cuda, cuda:1 or mps"),
]


@dataclass(frozen=True)
class Augmentation:
    """Data augmentation. Each `_share` is the probability of one kind."""

    max_shift_semitones: NonNegative = 2.5
    balance_db: NonNegative = 4.0
    swap_share: Share = 0.6
    real_share: Share = 0.8
    solo_share: Share = 0.07
    no_lead_share: Share = 0.03
    voiceless_share: Share = 0.08
    unlabelled_share: Share = 0.1
    remix_share: Share = 0.5
    dip_share: Share = 0.5
    delay_share: Share = 0.2
    solo_delay_share: Share = 0.45
    harmony_share: Share = 0.04
    solo_harmony_share: Share = 0.3
    resonance_share: Share = 0.0
    level_change_share: Share = 0.25
    codec_share: Share = 0.1


@dataclass(frozen=True)
class Hold:
    """Distillation from the original network during fine-tuning; see `holding`."""

    weight: NonNegative = 1.0
    excerpts: Whole = 2
    folder: str | Path | None = None


@dataclass(frozen=True, kw_only=True)
class TrainingSettings(CheckedSettings):
    """The part of the block `model.train` that is the same for every network."""

    settings_name: ClassVar[str] = "model.train"

    steps: Count | None
    batch_size: Count
    excerpt_s: Positive
    learning_rate: Positive
    weight_decay: NonNegative
    cpu_minutes: Positive | None = None
    augmentation: Augmentation | None = field(default_factory=Augmentation)
    start_from: str | Path | None = None
    fine_tuning_rate: Positive = 3e-4
    hold: Hold | None = field(default_factory=Hold)
    keep_best: Switch = True
    wideband: Switch = True  # read by the data config
    lead: Lead = "any"
    teacher: str | Path | None = None
    probe: str | Path | None = None
    encoder: str | Path | None = None
    biases: dict[Lead, dict[Literal["sung", "played"], Number]] = field(default_factory=dict)
    checkpoint_steps: Count = 250
    curve_points: Count = 10
    scored_excerpts: Count = 64
    device: _Device = "auto"
    threads: Count | None = None
    workers: Whole | None = None

    def steps_for(self, training_s: float) -> int:
        """`steps`, or its default for a corpus with so many seconds of training audio."""
        if self.steps or not self.start_from:
            return self.steps or _USUAL_STEPS
        return min(round(_FINE_TUNING_STEPS + _STEPS_PER_MINUTE * training_s / 60), _USUAL_STEPS)
