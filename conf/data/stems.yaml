# Songs as aligned stems, as in MUSDB18-HQ and MedleyDB: data.stems.folder=FOLDER.
defaults:
  - common@_here_: corpus
  - source@stems: stems
  - _self_

sources:
  - ${..stems}
