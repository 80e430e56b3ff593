# HCS as published: the plain magnitude spectrum, and a pitch in every frame. See docs/hcs.md.
defaults: [hcs, _self_]
name: hcs_paper
_target_: topline.models.hcs.system.HcsPaper

emphasis:
  high_pass_hz: 0.0
  whitening: 0.0
voicing_threshold: 0.0

train:
  _target_: topline.models.hcs.trainer.HcsPaperTrainer
