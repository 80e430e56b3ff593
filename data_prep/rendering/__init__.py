"""Render MIDI parts to audio with FluidSynth."""
