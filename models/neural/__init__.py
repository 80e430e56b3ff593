"""Neural networks: front ends, ONNX inference and decoding, none of which needs PyTorch.

`training` holds the loop and the export that every network shares, and `recipe` trains any network
that finds a melody.
"""
