_target_: topline.data_prep.sources.midi.MidiSource
folder: ${..root}/research/karaoke_midi
max_songs: null
excerpt_s: 30  # null: the whole song
clips_per_song: 2
singer_pattern: '([^/]+?) - [^/]*$'  # "Artist - Title.mid"
split: null
leads_file: null  # a table of file, track and channel that overrides the choice of lead
min_margin: 0.5  # skip a song whose lead wins by fewer points
soundfonts: [TimGM6mb]  # names or paths
reorchestrate: false
lead_to_backing_db: [-4, 8]
effects: true
backing: true
