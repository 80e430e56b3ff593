"""Agreement among the annotators of a whole data set (Balke et al., ISMIR 2016, sections 3, 4)."""
