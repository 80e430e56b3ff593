# Recordings with references of their own: data.annotated.folder=FOLDER.
defaults:
  - common@_here_: corpus
  - source@annotated: annotated
  - _self_

sources:
  - ${..annotated}
