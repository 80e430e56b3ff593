# Joo, Park, Jo and Yoo (ISMIR 2011). Values are the paper's unless marked "ours". See docs/hcs.md.
name: hcs
_target_: topline.models.hcs.system.Hcs
model_file: null

analysis_rate_hz: 8000  # ours
frame_s: 0.064  # ours
hop_s: 0.01  # ours
fmin_hz: 80.0
fmax_hz: 1280.0
step_cents: 10.0  # ours: between the F0s that are tried

emphasis:  # ours. With high_pass_hz and whitening at 0, the spectrum is the paper's.
  high_pass_hz: 300.0  # the corner of a first-order slope
  whitening: 0.5  # the spectrum is divided by its envelope to this power
  whitening_width_hz: 400.0

neighbours: 7  # M: frames on either side that vote on the codeword
candidates: 3  # N
lines: 3  # L; at most N are used
max_step_cents: 100.0  # R1
max_gap_s: 0.05  # R2
max_leap_cents: 1200.0  # R3, and the smoothing
leap_cost_s: 0.03  # ours: the cost of a wider leap, in seconds of average salience
max_spurious_s: 0.05  # ours: the longest excursion that is smoothed away; 0 for none

voicing_threshold: 0.5  # ours: the line's amplitude, relative to its mean; 0 for the paper's
voicing_window_s: 0.1  # ours

train:
  _target_: topline.models.hcs.trainer.HcsTrainer
  codewords: 3  # k
  harmonics: 11
  frames: 550000  # at most; the paper's size
  restarts: 4  # ours: of k-means
  curve_points: 4  # on 1/1000, 1/100, 1/10 and all of the frames
  scored_frames: 5000  # of each split, for the curve
  step_cents: ${..step_cents}
  spectra:
    analysis_rate_hz: ${...analysis_rate_hz}
    frame_s: ${...frame_s}
    hop_s: ${...hop_s}
    fmin_hz: ${...fmin_hz}
    fmax_hz: ${...fmax_hz}
    emphasis: ${...emphasis}
