"""What an alignment adds to a transcript's formats: the words that were not said, and sentences."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from kaldi_dur.corpus.scripts.script import running_text
from kaldi_dur.ctm.timing import Word
from kaldi_dur.pipeline.align.alignment import Alignment
from kaldi_dur.pipeline.audio.subtitles import Cue, cues_of_sentences


def json_fields(alignment: Alignment, timed: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """`timed` has the entries of the words that have times."""
    entries, words = iter(timed), []
    for word in alignment.script:
        entry = {"text": word.text, "status": word.status}
        entry |= {} if word.speaker is None else {"speaker": word.speaker}
        words.append(entry if word.status == "unspoken" else entry | next(entries))
    extra = [{"start": start, "duration": round(end - start, 6)} for start, end in alignment.extra]
    return {"words": words, "extra": extra}


def sentence_cues(alignments: Iterable[Alignment]) -> list[Cue]:
    """No cue holds parts of two sentences. A speaker is named where their turn starts."""
    return cues_of_sentences(words for each in alignments for words in _sentences(each))


def _sentences(alignment: Alignment) -> Iterator[list[Word]]:
    speaker, words = None, list[Word]()
    for word in alignment.script:
        if word.starts_sentence:
            yield words
            words = []
        if word.start is not None and word.duration is not None:
            label = f"{word.speaker}: " if word.speaker not in (None, speaker) else ""
            words.append(Word(label + running_text([word]), word.start, word.duration))
            speaker = word.speaker
    yield words
