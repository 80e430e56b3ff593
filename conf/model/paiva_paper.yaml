# Paiva's extractor as published: none of Topline's departures from its rules. See docs/paiva.md.
defaults: [paiva, _self_]
name: paiva_paper

min_salience_ratio: 0.0
passage_s: null

candidates:
  background_share: 0.0
  octave_weight: 1.0

smoothing:
  min_octave_salience_ratio: 0.0
  anchor_s: 0.0
  weight_by_duration: false
  restart_after_change: true
