# PreFEst as reported: a window of 4096 samples, and no voicing. See docs/prefest.md.
defaults: [prefest, _self_]
name: prefest_paper

voicing_threshold: 0.0
filterbank:
  window_length: 4096
