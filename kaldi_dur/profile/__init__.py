"""The timing of each speaker, and ratings learned from it."""
