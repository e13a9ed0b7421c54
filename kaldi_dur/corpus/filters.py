"""The user's own scoring filters, run as Kaldi's scripts run them."""

from __future__ import annotations

import logging
import os
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.textfile import split_fields

log = logging.getLogger(__name__)

_TRIAL_LENGTH = 20


@dataclass(frozen=True, kw_only=True)
class WordFilter:
    """How words are edited before they are compared.

    Args:
        ignore: Words removed from references and hypotheses alike, such as `<UNK>`.
        ref_command: A shell command that edits lines of `utterance words...` of the references,
            like `local/wer_ref_filter`. It may drop, change, split or join words.
        hyp_command: The same for hypotheses, like `local/wer_hyp_filter`.
        verbatim: Count a reference word as an error, as Kaldi does, even where only its
            punctuation, spacing, case or encoding keeps it from matching `words.txt`. Learn
            from every transcript, even one that seems blank or of other speech.
        cer: Count errors of characters, after the other edits. Spaces, noises such as `<unk>` or
            `[laughter]`, and the brackets of units such as `[2]` are left out.
    """

    ignore: tuple[str, ...] = ()
    ref_command: str | None = None
    hyp_command: str | None = None
    verbatim: bool = False
    cer: bool = False


def recipe_filter(side: str) -> str | None:
    """The working folder's filter for `ref` or `hyp`, chosen as `score_kaldi_wer.sh` chooses it."""
    for name in (side, "output"):
        path = f"local/wer_{name}_filter"
        if os.path.isfile(path) and os.access(path, os.X_OK):
            return path
    return None


def run_filter(
    command: str | None, lines: Sequence[Sequence[str]], line_end: str = "\n"
) -> list[list[str]]:
    """The words of each line after `command`."""
    if command is None or not lines:
        return [list(words) for words in lines]
    keys = [f"{number}" for number in range(len(lines))]
    text = "".join(
        " ".join([key, *words]) + line_end for key, words in zip(keys, lines, strict=True)
    )
    result = subprocess.run(
        ["bash", "-o", "pipefail", "-c", command],
        input=text,
        stdout=subprocess.PIPE,
        encoding="utf-8",
        errors="surrogateescape",
    )
    if result.returncode:
        raise InputError(f"{command}: the filter failed with exit status {result.returncode}")
    edited = [split_fields(line) for line in result.stdout.split("\n") if line]
    by_key = {fields[0]: fields[1:] for fields in edited if fields}
    if len(edited) != len(keys) or by_key.keys() != set(keys):
        raise InputError(f"{command}: a filter must keep every line and its first field")
    return [by_key[key] for key in keys]


class Glue(NamedTuple):
    """Whether a subword unit joins whatever comes before it, and whatever comes after."""

    left: bool = False
    right: bool = False


class HypothesisFilter:
    """A filter, and what it does to each word of a vocabulary. Words are given by their index."""

    def __init__(self, command: str | None, vocabulary: Sequence[str]) -> None:
        self.command, self._vocabulary = command, vocabulary
        self.alone = self([[index] for index in range(len(vocabulary))])
        """What becomes of each word on a line of its own."""

    def __call__(self, lines: Sequence[Sequence[int]]) -> list[list[str]]:
        spelled = [[self._vocabulary[index] for index in line] for line in lines]
        # Kaldi's int2sym.pl ends each line with a space, and filters rely on it.
        return run_filter(self.command, spelled, line_end=" \n")

    @cached_property
    def _trials(self) -> list[tuple[list[int], list[str]]]:
        """Lines in which each word has neighbours on both sides, and what becomes of them."""
        size = len(self._vocabulary) if self.command else 0
        # Like units lie together in a sorted vocabulary, so the trials take them far apart.
        stride = size // _TRIAL_LENGTH + 1
        lines = [2 * list(range(first, size, stride)) for first in range(min(stride, size))]
        return list(zip(lines, self(lines), strict=True))

    @cached_property
    def edits_across_words(self) -> bool:
        return any(
            found != [token for index in line for token in self.alone[index]]
            for line, found in self._trials
        )

    @cached_property
    def glue(self) -> list[Glue]:
        """How each word joins its neighbours; warns if that does not explain the filter."""
        words = range(len(self._vocabulary))
        glue = [Glue()] * len(words)
        if not self.edits_across_words:
            return glue
        doubled = self([[word, word] for word in words])
        loner = next((w for w in words if len(doubled[w]) == 2 == 2 * len(self.alone[w])), None)
        if loner is not None:
            after, before = self([[loner, w] for w in words]), self([[w, loner] for w in words])
            glue = [
                Glue(left=len(left) == len(alone), right=len(right) == len(alone))
                for alone, left, right in zip(self.alone, after, before, strict=True)
            ]
        if any(found != self._glued(line, glue) for line, found in self._trials):
            log.warning(
                "%s edits across words in a way that cannot be followed through a lattice; "
                "WER is exact, but the errors that training learns from are not",
                self.command,
            )
        return glue

    def _glued(self, line: Sequence[int], glue: Sequence[Glue]) -> list[str]:
        done: list[str] = []
        pending = Pending()
        for word in line:
            finished, pending = pending.then(self.alone[word], glue[word])
            done += finished
        return done + pending.finished


class Pending(NamedTuple):
    """The last word of a hypothesis so far, which the next unit may still extend."""

    text: str = ""
    joins_next: bool = False

    @property
    def finished(self) -> list[str]:
        return [self.text] if self.text else []

    def then(self, tokens: Sequence[str], glue: Glue) -> tuple[list[str], Pending]:
        """The words that a unit with these tokens completes, and what is pending after it."""
        if self.joins_next or glue.left:
            words = [self.text + "".join(tokens[:1]), *tokens[1:]]
        else:
            words = [*self.finished, *(tokens or [""])]
        return words[:-1], Pending(words[-1], glue.right)
