_target_: topline.data_prep.sources.composed.ComposedSource
songs: 120
duration_s: 15
split: null
soundfonts: [TimGM6mb]
lead_to_backing_db: [-2, 8]
effects: true
backing: true
