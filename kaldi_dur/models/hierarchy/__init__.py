"""Chung and Seneff's hierarchical duration model; docs/hierarchy.md describes it."""

from kaldi_dur.models.hierarchy.model import Hierarchy, corpus_words, hierarchy_of

__all__ = ["Hierarchy", "corpus_words", "hierarchy_of"]
