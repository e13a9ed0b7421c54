"""Phone deletions, after Ko and Mak: skip arcs in the lexicon, and how likely each is."""
