"""From notes to a score: keys, rhythm quantisation, bars, note values and dynamics."""
