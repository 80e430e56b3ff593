# The STFT magnitude, scaled so that the song's loudest frame is 1. The others build on this file.
normalisation: stft
window_samples: 1024  # 128 ms at 8 kHz
size: 256  # the bins below 2 kHz, or the lags below 32 ms
local_window: 51  # for local_norm and norm_autocorr
lifter_exponent: 0.6  # for lifter_cepstrum
