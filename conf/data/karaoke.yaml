# UltraStar songs, as labels for notes: data.karaoke.folder=FOLDER. See docs/karaoke.md.
defaults:
  - common@_here_: corpus
  - source@karaoke: karaoke
  - _self_

sources:
  - ${..karaoke}
