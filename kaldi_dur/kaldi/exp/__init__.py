"""Experiment folders: their jobs, alignments, transition model and tree."""
