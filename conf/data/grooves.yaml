# Beats, bars and keys for `model=rhythm`, from open and generated data. See docs/scores.md.
defaults:
  - common@_here_: corpus
  - _self_

splits: {validation: 0.08, test: 0.04}
grooves:
  _target_: topline.data_prep.grooves.source.GrooveSource
  clips: {styles: 900, drummers: 450, piano_songs: 600, band_songs: 380, composed: 350, beatless: 120}
  clip_s: 24.0
  styles: [/usr/share/mma/lib]  # Debian's mma
  drummers: ["${data.root}/open/midi_drums/groove"]
  piano_songs: ["${data.root}/open/midi/pop909"]
  band_songs:  # Debian's openttd-openmsx, simutrans-data and planetblupi-music-midi
    - /usr/share/games/openttd/baseset/openmsx
    - /usr/share/games/simutrans/music
    - /usr/share/planetblupi/music
  voices: ["${data.root}/open/speech"]
  soundfonts: [FluidR3_GM, FluidR3_GM, MuseScore_General, MuseScore_General, sf_GMbank]
sources:
  - ${data.grooves}
  - _target_: topline.data_prep.grooves.source.RecordingSource
    content: music
    folders: ["${data.root}/open/instrumental", "${data.root}/open/backing", "${data.root}/open/songs"]
  - _target_: topline.data_prep.grooves.source.RecordingSource
    content: solo
    folders: ["${data.root}/open/solo"]
  - _target_: topline.data_prep.grooves.source.RecordingSource
    content: speech
    folders: ["${data.root}/open/speech"]
