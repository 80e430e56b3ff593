# Poliner and Ellis's classifier (ISMIR 2005). See docs/svm.md.
name: svm
_target_: topline.models.svm.system.Svm
model_file: null

smoothing: hmm  # none (the paper), median or hmm
median_frames: 11  # also smooths voicing, unless smoothing is none
hmm_weight: 0.5  # of the margins, against the transitions' log probabilities
voicing_threshold: 0.5
fmin_hz: 8.0
fmax_hz: 13000.0

train:
  _target_: topline.models.svm.trainer.SvmTrainer
  features: ${features}
  classes: notes  # notes: N-way, one against one; chroma: 12 binary machines
  lowest_note: 43  # G2
  highest_note: 102  # F#7
  frames: 60000  # at most; drawn evenly from the training clips
  kernel:
    name: linear  # linear, rbf or poly
    gamma: 1.0
    degree: 2
    coef0: 1.0
  solver:
    method: auto  # smo: scikit-learn's SVC; descent: linear, and scales; auto: descent if linear
    c: 1.0
    smo_tolerance: 0.001
    descent_tolerance: 0.1
  curve_points: 4  # on 1/27, 1/9, 1/3 and all of the frames
  scored_frames: 10000  # of each split, for the curve
  voicing_clips: 100
  voicing_c: 0.01
