# Mixes labelled from their a cappella stems: data.multitrack.folder=FOLDER.
defaults:
  - common@_here_: corpus
  - source@multitrack: multitrack
  - _self_

sources:
  - ${..multitrack}
