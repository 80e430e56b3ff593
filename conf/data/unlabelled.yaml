# Songs without labels, for self-training: data.unlabelled.folder=FOLDER. See docs/fine-tuning.md.
defaults:
  - common@_here_: corpus
  - source@unlabelled: unlabelled
  - _self_

sources:
  - ${..unlabelled}
