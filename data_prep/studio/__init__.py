"""A generated recording studio: sung and played leads over arranged backings, exactly labelled."""
