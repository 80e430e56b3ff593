"""Tracked training runs."""
