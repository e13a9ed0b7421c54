"""Lattices in Kaldi's archives."""
