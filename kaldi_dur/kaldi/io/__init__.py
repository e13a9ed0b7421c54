"""Kaldi's streams, tables and basic objects, and the text files that people type."""
