# Paiva, Mendes and Cardoso (2006). Values are the paper's unless marked "ours". See docs/paiva.md.
name: paiva
_target_: topline.models.paiva.system.Paiva

analysis_rate_hz: 22050  # ours
frame_s: 0.04644
hop_s: 0.0058
fmin_hz: 65.0  # ours
fmax_hz: 2000.0  # ours
min_note_s: 0.125
max_onset_distance_s: 0.0625  # onsets or endings this close count as common
min_salience_ratio: 0.4  # ours: weaker notes, relative to the usual leading note, are dropped
passage_s: 30.0  # ours: a longer song is judged in equal parts of at most this; null for one part

ear:  # Lyon's passive cochlea, with the constants of Slaney's implementation
  input_rms: 2.0  # ours: the level at which every recording meets the gain controls
  quality: 8.0
  step_factor: 0.25  # channel spacing, in bandwidths
  break_hz: 1000.0  # bandwidths are constant below it, and proportional to frequency above
  zero_offset: 1.5  # how many channel steps a zero lies above its pole
  sharpness: 5.0  # a zero's quality, relative to its pole's
  preemphasis_hz: 300.0
  gain_control: true
  gain_targets: [0.0032, 0.0016, 0.0008, 0.0004]
  gain_times_s: [0.64, 0.16, 0.04, 0.01]
  channel_difference: true

candidates:
  count: 5  # pitches kept in each frame
  background_share: 0.75  # ours: a peak's height is taken above this share of the summary's mean
  octave_weight: 0.93  # ours: and scaled by this for each octave down

trajectories:  # ours
  max_step_semitones: 1.5
  max_sleep_s: 0.0625  # how long a trajectory survives without a candidate

frequency_segmentation:
  enabled: true
  change_cost_semitone_s: 0.05  # ours: the error that a new note must save

salience_segmentation:
  enabled: true
  smoothing_s: 0.03  # ours
  min_prominence: 20.0  # ours; saliences run from 0 to 100

onsets:  # ours. Switched off, every clear salience minimum cuts a note.
  enabled: true
  bands: 18
  lowest_hz: 100.0
  floor_db: 40.0  # levels are floored this far below the recording's mean
  rise_s: 0.025
  min_rise_db: 1.0  # averaged over the bands
  max_distance_s: 0.02  # from a salience minimum to the onset that confirms it

ghost_octaves:  # Algorithm 1
  enabled: true
  tolerance_semitones: 1
  max_curve_distance: 0.04
  max_salience_ratio: 0.4  # divided by the number of octaves

salient_notes:  # Algorithm 2. Switched off, overlaps are resolved among all notes.
  enabled: true
  lowest_midi: 50
  min_top_share: 0.35  # a note stays if it is the most salient for this share of its frames,
  leaders: 3  # or among this many most salient
  min_leader_share: 0.8  # for this share

smoothing:  # Algorithm 3
  enabled: true
  correct_octaves: true
  remove_leaps: true
  fill_gaps: true
  max_interval_semitones: 7
  min_octave_salience_ratio: 0.9  # ours: a weaker octave is not a rival in octave correction
  anchor_s: 1.0  # ours: the allowed range centres on this much of a region; 0 for its edge note
  weight_by_duration: true  # ours: in the mean pitch that octave correction aims at
  restart_after_change: false  # ours: every region is judged before regions are drawn again

false_positives:  # Algorithm 4
  enabled: true
  min_valley_depth: 30.0
  max_duration_ratio: 0.2
  ornament_semitones: 2
