"""Kaldi's files: tables, specifiers, the transition model and the lang folder."""
