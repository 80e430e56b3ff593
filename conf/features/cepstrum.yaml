# The inverse transform of the log magnitude.
defaults: [stft, _self_]
normalisation: cepstrum
