"""Read any audio file, pipe or array as mono float32 samples.

`decoding` yields blocks of channels. `recording` passes them through `downmix`, `resampling` and
`offset`. `live` does the same for streaming input.
"""

from topline.audio.pipes import rereadable, saved_pipe
from topline.audio.reader import audio_from_array, read_audio
from topline.audio.resampling import resample

__all__ = ["audio_from_array", "read_audio", "rereadable", "resample", "saved_pipe"]
