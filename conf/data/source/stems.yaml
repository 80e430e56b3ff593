_target_: topline.data_prep.sources.stems.StemsSource
folder: ${..root}/research/stems
lead: vocals  # the name of the lead's file; MedleyDB's metadata names its own
max_songs: null
excerpt_s: null
singer_pattern: '(?:^|/)([^/]+?)(?: - |_)[^/]*$'  # "Artist - Title", or Artist_Title
split: null
yin:
  hop_s: 0.01
  fmin_hz: 65
  fmax_hz: 1400
  min_periodicity: 0.85
  silence_db: 30
