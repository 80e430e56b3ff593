"""Divide a MIDI song into its lead and its backing, as found or as the user says."""
