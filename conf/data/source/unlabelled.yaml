_target_: topline.data_prep.sources.unlabelled.UnlabelledSource
folder: ???
max_songs: null
excerpt_s: null
singer_pattern: null  # '^([^/]+)/' keeps each sub-folder in one split
split: null
