# SwiftF0, a neural tracker for one voice, with its default settings. Needs the peers extra.
name: swiftf0
_target_: topline.models.baselines.swiftf0.SwiftF0
fmin_hz: 46.875
fmax_hz: 2093.75
voicing_threshold: 0.5
threads: null  # null: one for each core
