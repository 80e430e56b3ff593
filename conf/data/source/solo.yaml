_target_: topline.data_prep.sources.solo.SoloSource
folder: ${..root}/open/solo
only: null  # these sub-folders; null: all
max_songs: null
excerpt_s: null
singer_pattern: '(?:^|/)([^\W\d_]+)[^/]*$'  # the letters that the file's name starts with
split: null
yin:
  hop_s: 0.01
  fmin_hz: 80
  fmax_hz: 1280
  min_periodicity: 0.95
  silence_db: 30
