_target_: topline.data_prep.sources.annotated.AnnotatedSource
folder: ???
max_songs: null
excerpt_s: null
singer_pattern: '(?:^|/)([^_/]+)_[^/]*$'  # before the first underscore, as in MIR-1K and MedleyDB
split: null
pitch_unit: null  # hz or midi, where a reference leaves it open
time_unit: null  # s or ms
columns: null
