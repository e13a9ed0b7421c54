"""N-gram language models of the user's own words."""
