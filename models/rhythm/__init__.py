"""Beat, downbeat, metre and key estimation. `estimator` joins the steps.

`spectra` makes the network's input, `inference` runs it, and `training` holds the network itself.
`beat_tracking` has the Viterbi decoders, which `decoding` feeds with the network's activations and
`note_beats` with the notes of an unaccompanied tune. `metre` chooses the beat level from
`accents`, and `keys` finds the keys.
"""
