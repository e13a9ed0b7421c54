"""Scoring a keyword search against transcripts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.corpus.references import References
from kaldi_dur.errors import MismatchError
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.papers.keywords.hits import decide_pairs
from kaldi_dur.papers.keywords.lists import Pair
from kaldi_dur.papers.keywords.merit import Merit, PairErrors, figures_of_merit, pair_errors
from kaldi_dur.papers.keywords.search import KeywordSearch
from kaldi_dur.papers.keywords.truth import find_truth
from kaldi_dur.util.arrays import PathLike, Seconds


@dataclass(frozen=True)
class KeywordScores:
    """As text, a line for each keyword and pair, then the totals, the figure of merit last."""

    merits: Mapping[str, Merit]
    """By keyword id."""
    pair_errors: Mapping[Pair, PairErrors]

    @property
    def total(self) -> Merit:
        return Merit.total(self.merits.values())

    def __str__(self) -> str:
        lines = [f"{name} {merit}" for name, merit in self.merits.items()]
        lines += [f"{' '.join(pair)} {counts}" for pair, counts in self.pair_errors.items()]
        if self.pair_errors:
            lines.append(str(PairErrors.total(self.pair_errors.values())))
        return "\n".join([*lines, str(self.total)])


def score_keywords(
    lang: Lang | PathLike,
    search: KeywordSearch,
    text: PathLike,
    *,
    alignments: PathLike | None = None,
    pairs: Sequence[Pair] = (),
    frame_shift: Seconds | None = None,
) -> KeywordScores:
    """Each keyword's figure of merit, and the errors between confusable pairs.

    Args:
        lang: the lang folder of the search.
        search: from `find_keywords`.
        text: the transcripts of the searched utterances.
        alignments: of `text`. With them a hit must be right in time, not only in its utterance.
        pairs: ids of keywords of which, where both are found, only the likelier counts.
        frame_shift: of the alignments, in seconds, if their folder does not tell.
    """
    lang = as_lang(lang)
    if unknown := [name for pair in pairs for name in pair if name not in search.keywords]:
        raise MismatchError(f"no keyword has the id {unknown[0]}, which is in a pair")
    aligned = read_corpus(lang, alignments, None, frame_shift) if alignments else None
    truth = find_truth(References(text, lang), search.keywords, search.lengths, aligned)
    merits = figures_of_merit(decide_pairs(search.hits, pairs), truth, search.keywords)
    return KeywordScores(merits, pair_errors(search.hits, truth, pairs))
