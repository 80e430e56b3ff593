# The cube root of the magnitude, as an approximation to loudness.
defaults: [stft, _self_]
normalisation: cube_root
