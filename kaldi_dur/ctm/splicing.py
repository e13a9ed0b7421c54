"""Joining words that come from different paths of a lattice into one run of phones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kaldi_dur.kaldi.exp.transition_model import PhoneSequence
from kaldi_dur.util.arrays import Ints


class AlignedWord(NamedTuple):
    """A word as its own path has it."""

    start: int
    phones: Ints
    frames: Ints


def _word_edges(words: Sequence[AlignedWord], num_frames: int, least_pause: int) -> list[list[int]]:
    """[start, end] of each word, in order, with a frame or more for each phone."""
    edges = [[word.start, word.start + int(word.frames.sum())] for word in words]
    for before, after in zip(edges, edges[1:], strict=False):
        if after[0] - before[1] < least_pause:
            before[1] = after[0] = (before[1] + after[0]) // 2
    # Backward, words make room before the end. Forward, they make room for each other.
    limit = num_frames
    for edge, word in zip(edges[::-1], words[::-1], strict=True):
        edge[1] = min(edge[1], limit)
        limit = edge[0] = min(edge[0], edge[1] - len(word.phones))
    limit = 0
    for edge, word in zip(edges, words, strict=True):
        edge[0] = max(edge[0], limit)
        limit = edge[1] = max(edge[1], edge[0] + len(word.phones))
    return edges


def _fitted(word: AlignedWord, start: int, end: int) -> list[int]:
    """The phones' frames. Boundaries inside the word stay where they were, if there is room."""
    frames = word.frames.tolist()
    boundary, fitted = word.start, []
    for later, length in zip(range(len(frames) - 1, 0, -1), frames, strict=False):
        boundary += length
        fitted.append(min(max(boundary - start, 1), end - later - start))
        start += fitted[-1]
    return [*fitted, end - start]


def splice(
    words: Sequence[AlignedWord], num_frames: int, pause: int | None, least_pause: int
) -> tuple[PhoneSequence, list[tuple[int, int]]]:
    """The phones of an utterance of those `words`, and each word's (first, stop) among them.

    Two words that overlap, or are under `least_pause` frames apart, meet halfway. Other gaps get
    the phone `pause`; if there is none, the words take them.
    """
    edges = _word_edges(words, num_frames, num_frames + 1 if pause is None else least_pause)
    if pause is None and edges:
        edges[0][0], edges[-1][1] = 0, max(edges[-1][1], num_frames)
    phones: list[int] = []
    frames: list[int] = []
    bounds, reached = [], 0

    def pause_until(frame: int) -> None:
        if frame > reached and pause is not None:
            phones.append(pause)
            frames.append(frame - reached)

    for word, (start, end) in zip(words, edges, strict=True):
        pause_until(start)
        bounds.append((len(phones), len(phones) + len(word.phones)))
        phones += word.phones.tolist()
        frames += _fitted(word, start, end)
        reached = end
    pause_until(num_frames)
    return PhoneSequence(np.array(phones, np.int32), np.array(frames, np.int32)), bounds
