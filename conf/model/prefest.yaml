# Tappert and Batke, in Gómez et al. (2006), section 3.2, after Goto's PreFEst.
# Values are the report's unless marked "ours". See docs/prefest.md.
name: prefest
_target_: topline.models.prefest.system.Prefest

lead: any  # the line to follow: any (the melody) or bass

analysis_rate_hz: 16000
hop_s: 0.01  # ours
fmin_hz: null  # ours: null is 100 Hz for the melody, and 29 Hz for the bass
fmax_hz: null  # ours: null is 2000 Hz, and 262 Hz
bins_per_semitone: 1  # the equal-tempered scale
melody_band_hz: [65.0, 520.0, 4200.0, 7200.0]  # ours: the corners of a trapezium
bass_band_hz: [16.0, 29.0, 262.0, 520.0]  # ours: likewise, for lead=bass
em_iterations: 20  # ours
voicing_threshold: 0.5  # ours: the winning tone's amplitude, relative to its mean

filterbank:
  branches: 5  # at Fs, Fs/2 ... Fs/16
  fft_size: 4096
  window_length: 256  # ours: samples, in every branch
  passband: 0.9  # ours: the share of a branch's bandwidth that is used

tone_model:  # ours
  harmonics: 16
  width_cents: 17.0
  amplitude_spread: 2.7  # harmonic h has the amplitude exp(-((h - 1) / spread)² / 2)

prior:  # ours: a Gaussian over pitch, which makes EM's estimate maximum a posteriori
  weight: 1.0  # relative to a frame's own evidence; 0 for maximum likelihood
  centre_hz: null  # null: the middle of the pitch range
  width_semitones: 12.0

agents:
  past_frames: 2
  future_frames: 1
  max_step_semitones: 1.0  # ours
  min_probability: 0.02  # ours: a lower maximum is a gap
