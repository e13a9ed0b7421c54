"""Word error rates, their significance, and the search for weights."""
