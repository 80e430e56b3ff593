"""Systems to compare against: a constant, a monophonic tracker and Melodia."""
