"""Instruments: soundfonts, sampled notes, drummers, plain tones and noises."""
