"""Neural networks: front ends, ONNX inference and decoding, none of which needs PyTorch.

`training` holds the loop and the export that every network shares, and `recipe` trains any melody
network. A "line" or "lead" is one kind of melody that a network tracks: `any`, `voice`, `top` or
`bass`. Network frames are 20 ms apart, and pitches named `midi` are fractional MIDI numbers.
"""
