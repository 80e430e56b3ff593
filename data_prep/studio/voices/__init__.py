"""Voices: real recordings, and a vocoder that sings with their syllables."""
