# The studio's scenes that perform written notes: what the note model learns from.
defaults:
  - studio
  - _self_

studio:
  scenes: {revoiced: 0, recorded: 0, rapped: 0, soloist: 0, no_melody: 0, sung: 45, sight_sung: 6, played: 22}
  scenes_per_song: 2
