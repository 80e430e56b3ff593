"""Make pitch labels for real recordings: solo ones, and mixes that come with a stem."""
