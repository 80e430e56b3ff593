"""Pretrained audio encoders from Hugging Face, as features. They need the extra `pretrained`."""
