# Bello, in Gómez et al. (2006), section 3.4. The report gives the frame, the hop and the cut-off;
# every other value is ours. See docs/bello.md.
name: bello
_target_: topline.models.bello.system.Bello

analysis_rate_hz: 11025
frame_s: 0.04644
hop_s: 0.0058
fmin_hz: 100.0
fmax_hz: 1500.0
min_note_s: 0.06  # shorter trajectories are taken for noise and transients
change_cost_semitone_s: 0.05  # the pitch error that cutting a trajectory in two must save

high_pass:  # elliptic, run in both directions
  cutoff_hz: 130.0
  order: 4
  ripple_db: 0.5
  attenuation_db: 40.0

candidates:
  count: 5  # autocorrelation peaks kept in each frame
  background_share: 0.0  # a peak's height is taken above this share of the curve's mean
  octave_weight: 1.0  # and scaled by this for each octave down

trajectories:
  max_step_semitones: 1.0
  max_sleep_s: 0.02  # how long a trajectory survives without a peak

voicing:  # the least mean height of a trajectory's peaks, relative to
  min_energy_ratio: 0.1  # the recording's mean frame energy
  min_zero_lag_ratio: 0.3  # its own frames' energy
  min_background_ratio: 1.2  # its own frames' RMS autocorrelation

octaves:  # a trajectory gives way to one that lies octaves above it,
  tolerance_semitones: 0.5
  min_overlap: 0.5  # for this share of its frames,
  min_energy_ratio: 0.8  # with this share of its energy

path:  # costs of a change of trajectory, in seconds of the recording's mean energy
  cost_per_semitone_s: 0.015
  cost_per_db_s: 0.002
