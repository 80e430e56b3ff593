"""The arrays from which a note model learns, in the `extras` of a clip.

- `notes`: float64, shape (notes, 3): onset in s, offset in s and written MIDI number, in order and
  not overlapping. The number is NaN for a note without a pitch.
- `unlabelled_spans_s`: shape (spans, 2), start and end in s, to be left out of the loss.
- `octave_known`: a 0-d bool; if false, only the pitch class of a note counts.
- `mix_16k`: the mono mix at 16 kHz, float16, shape (samples,).
"""

from collections.abc import Sequence

import numpy as np

from topline.annotations.ultrastar.voices import merge_voices
from topline.data_prep.corpus import WIDE_RATE_HZ
from topline.data_prep.sources.wideband import wide_extras
from topline.melody import Note


def note_extras(
    notes: np.ndarray, unlabelled_spans_s: np.ndarray, mix: np.ndarray, *, octave_known: bool
) -> dict[str, np.ndarray]:
    """Pack the arrays that the module describes. `mix` has shape (samples,), at `WIDE_RATE_HZ`."""
    return {
        "notes": np.asarray(notes, dtype=np.float64).reshape(-1, 3),
        "unlabelled_spans_s": np.asarray(unlabelled_spans_s, dtype=np.float64).reshape(-1, 2),
        "octave_known": np.array(octave_known),
        **wide_extras(mix),
    }


def reference_extras(
    notes: Sequence[Note], mix: np.ndarray, *, start_s: float = 0.0
) -> dict[str, np.ndarray]:
    """The extras for a reference's notes, reduced to one line.

    Args:
        mix: Mono at `WIDE_RATE_HZ`, shape (samples,).
        start_s: Where `mix` begins in the recording that the notes are timed by.
    """
    rows = np.array([(n.onset, n.offset, n.midi) for n in notes], dtype=float).reshape(-1, 3)
    rows[:, :2] = (rows[:, :2] - start_s).clip(0, len(mix) / WIDE_RATE_HZ)
    line, _ = merge_voices([rows])
    return note_extras(line, np.empty((0, 2)), mix, octave_known=True)
