# The N-way classifier with a polynomial kernel. Its cost grows faster than the number of frames.
defaults: [svm, _self_]

train:
  frames: 20000
  kernel:
    name: poly
