# The floor of every comparison: always voiced, always the same pitch.
name: constant
_target_: topline.models.baselines.constant.Constant
frequency_hz: 1000.0
hop_s: 0.01
