"""A small-vocabulary decoder with durations inside the search, after Yang et al."""
