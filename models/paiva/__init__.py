"""Paiva's extractor: an auditory model, note tracks, and rules that pick the melody."""
