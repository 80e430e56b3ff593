"""What the trainers of the networks share. Every module here needs PyTorch."""
