# What the note model learns from: the studio's scenes, and more of pop singers and trills.
defaults:
  - studio
  - _self_

studio:
  scenes_per_song: 1
  extra_scenes: {pop: 0.4, ornamented: 0.1}
