# The cepstrum, with more weight on higher coefficients: "LiftCeps" in the paper.
defaults: [stft, _self_]
normalisation: lifter_cepstrum
