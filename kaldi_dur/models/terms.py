"""A model's parts as terms, which the compiled loops can run with no help from Python.

A term is a tuple of its kind and its arguments, in the order that csrc/terms.h reads them. It gives
a number for each phone in context, or for each whole word. A scorer or a part need not offer
terms; one that does is faster, and lets other threads run while a lattice is rescored.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np

from kaldi_dur import _native
from kaldi_dur.lattice.contexts import ContextSpec, PhoneContexts, WordContexts, columns_within
from kaldi_dur.models.distributions import RoundedNormals
from kaldi_dur.models.tree.model import ClusterModel
from kaldi_dur.models.tree.regression import COLUMN
from kaldi_dur.util.arrays import Doubles, Ints

Term: TypeAlias = tuple[Any, ...]


class Terms(NamedTuple):
    """A scorer's log probability, or a part's one cost, is the sum of these."""

    phones: Sequence[Term] = ()
    words: Sequence[Term] = ()


@runtime_checkable
class HasTerms(Protocol):
    def terms(self, spec: ContextSpec) -> Terms:
        """For contexts whose columns are those of `spec`."""


def terms_of(part: object, spec: ContextSpec) -> Terms | None:
    if isinstance(part, ClusterModel):
        return Terms([_tree_term(part, spec)])
    return part.terms(spec) if isinstance(part, HasTerms) else None


def _tree_term(model: ClusterModel, spec: ContextSpec) -> Term:
    nodes, asks = model.tree.nodes.copy(), ~model.tree.is_leaf
    nodes[asks, COLUMN] = np.take(columns_within(spec, model.spec), nodes[asks, COLUMN])
    normals = model.distributions.arguments
    return ("tree", spec.frames_column(0), nodes, model.tree.lookups, *normals)


def prior_term(prior: RoundedNormals, phoneme: Ints, spec: ContextSpec) -> Term:
    """The log probability of a phone's length, given its phoneme alone."""
    clusters = np.minimum(phoneme, len(prior.mean) - 1)
    return ("prior", spec.frames_column(0), spec.phone_column(0), clusters, *prior.arguments)


def phone_values(term: Term, contexts: PhoneContexts) -> Doubles:
    return _native.phone_values(term, contexts.table)


def word_values(term: Term, words: WordContexts) -> Doubles:
    return _native.word_values(term, words.columns)
