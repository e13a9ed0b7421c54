"""Whole jobs that start from audio: `transcribe`, and the decode that `fit` learns from."""
