# Essentia's Melodia at 44.1 kHz, with its default settings. Needs the melodia extra.
name: melodia
_target_: topline.models.baselines.melodia.Melodia
frame_size: 2048
hop_size: 128
fmin_hz: 80.0
fmax_hz: 20000.0
voicing_tolerance: 0.2
