"""BSS Eval v4, its aggregation and its tables."""
