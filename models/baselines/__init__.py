"""Systems to compare against: a constant, other people's trackers, and any program."""
