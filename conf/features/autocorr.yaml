# The inverse transform of the magnitude.
defaults: [stft, _self_]
normalisation: autocorr
