_target_: topline.data_prep.sources.multitrack.MultitrackSource
folder: ${..root}/research/multitrack
max_songs: null
excerpt_s: null
singer_pattern: '(?:^|/)([^_ /-]+)[^/]*$'  # the first word of the song's name
split: null
min_score: 0.1  # of the alignment
yin:
  hop_s: 0.01
  fmin_hz: 100
  fmax_hz: 1000
  min_periodicity: 0.95
  silence_db: 30
