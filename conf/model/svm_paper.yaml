# Poliner and Ellis's classifier as published: SMO, a vote in each frame by itself, and no voicing.
# See docs/svm.md.
defaults: [svm, _self_]
name: svm_paper
_target_: topline.models.svm.system.SvmPaper

smoothing: none
voicing_threshold: 0.0

train:
  _target_: topline.models.svm.trainer.SvmPaperTrainer
  solver:
    method: smo
