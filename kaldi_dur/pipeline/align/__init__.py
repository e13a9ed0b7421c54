"""Aligning a script with its audio, though either may hold what the other lacks."""
