"""Synthetic training data: sung and played leads over arranged backings, with pitch labels.

Conventions in this package:

- Audio is mono, shape (samples,), at the studio's rate: `STUDIO_RATE_HZ`, 16 kHz.
- A label frame is 10 ms. Curves have shape (frames,), with samples = (frames - 1) × `HOP_SAMPLES`.
- Pitch labels are in Hz, with 0 for a rest and NaN for unknown.
- Unit level is an RMS of 1 over the time in which a signal sounds.
- A take is one performed line with its labels; a scene is one whole clip, as stems and labels.
"""
