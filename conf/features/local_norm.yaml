# Zero mean and unit variance over neighbouring bins: "51-pt norm" in the paper.
defaults: [stft, _self_]
normalisation: local_norm
