"""Check a prepared corpus: what it holds, and whether its labels fit its sound."""
