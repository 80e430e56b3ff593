"""Inter-annotator agreement over a data set (Balke et al., ISMIR 2016, sections 3 and 4)."""
