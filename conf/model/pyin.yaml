# librosa's pYIN, a monophonic tracker.
name: pyin
_target_: topline.models.baselines.pyin.Pyin
fmin_hz: 65.0
fmax_hz: 1320.0
frame_s: 0.064
hop_s: 0.01
resolution_semitones: 0.2  # librosa's 0.1 has twice the states and four times the decoding work
