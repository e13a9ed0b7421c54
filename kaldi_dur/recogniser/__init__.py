"""Audio in, lattices out, through Kaldi's programs; and writing costs into a graph."""
