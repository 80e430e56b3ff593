# The 12 binary chroma machines. They give no octave, so notes are reported from C4 to B4.
defaults: [svm, _self_]

train:
  classes: chroma
