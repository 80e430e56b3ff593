"""Rule-based extractors from the 2004 melody contest."""
