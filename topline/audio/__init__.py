"""The one audio reader: any file or array in, clean mono float32 out."""

from topline.audio.reader import audio_from_array, read_audio, resample

__all__ = ["audio_from_array", "read_audio", "resample"]
