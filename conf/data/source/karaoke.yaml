_target_: topline.data_prep.sources.karaoke.KaraokeSource
folder: ${..root}/research/ultrastar
max_songs: null
singer_pattern: null  # '([^/]+?) - [^/]*$' keeps each artist of "Artist - Title" in one split
split: null
min_score: 9.0  # of a chart's fit to its audio
