"""Phones and words in time from outside Kaldi's archives: TextGrids and CTM files."""
