"""Keyword search in lattices after duration scoring; docs/keywords.md describes it."""
