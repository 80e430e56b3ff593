# What every data config shares. See docs/data.md.
root: ${oc.env:TOPLINE_DATA,data}
seed: 0  # of the sample of songs, the excerpts, the orchestration and the splits
cache_dir: null  # null: TOPLINE_CACHE, or else the user's cache folder
wideband: ${oc.select:model.train.wideband,false}  # store the audio at 16 kHz too, for a network
splits:  # shares of the songs, or of the singers
  validation: 0.15
  test: 0.15
  folds: null  # cross-validate: deal the songs into this many parts, and ignore `test`
  fold: 0  # the part that is the test split
resampling:  # of the training clips only
  max_semitones: 0  # 6 adds copies at ±1 … ±6 semitones
  shifts_per_clip: null  # keep so many of those copies; null: all
