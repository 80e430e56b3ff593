# The autocorrelation, equalised over neighbouring lags: "NormAutoco" in the paper.
defaults: [stft, _self_]
normalisation: norm_autocorr
