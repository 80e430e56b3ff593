"""Signal processing that several systems share."""
