# Poliner and Ellis's classifier (ISMIR 2005). See docs/svm.md.
name: svm
_target_: topline.models.svm.system.Svm
model_file: null
encoder: null  # for a model on pretrained features: a folder to load its encoder from

smoothing: hmm  # none (the paper), median or hmm
median_frames: 11  # also smooths voicing, unless smoothing is none
hmm_weight: 0.5  # of the margins, against the transitions' log probabilities
voicing_threshold: 0.5
fmin_hz: 8.0  # this range is that of MIDI: every note that the model knows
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
    # liblinear and smo are scikit-learn's LinearSVC and SVC; descent is a faster liblinear.
    method: auto  # liblinear if the kernel is linear, and else smo
    c: 1.0
    smo_tolerance: 0.001
    descent_tolerance: 0.1  # of liblinear and descent
    max_passes: 1000  # likewise; a machine that needs more gives a warning
  estimator: null  # a scikit-learn classifier by _target_, to use instead of the SVMs; see mlp.yaml
  jobs: ${jobs}  # processes that fit the SVMs; they do not change the model
  curve_points: 4  # on 1/27, 1/9, 1/3 and all of the frames
  scored_frames: 10000  # of each split, for the curve
  voicing_clips: 100
  voicing_c: 0.01
