"""What is computed from a recording: its sound, the network's activations, and pictures."""
