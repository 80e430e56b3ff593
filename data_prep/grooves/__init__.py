"""Music whose beats, bars and key are known, for training the rhythm network.

`chart` composes chords and a tune. `band` and `mma` accompany them, `midi_songs` takes whole
arrangements from MIDI files, and `source` plays any of these at a tempo and mixes it.
"""
