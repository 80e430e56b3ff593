"""Measure the project's targets for accuracy, speed and memory."""
