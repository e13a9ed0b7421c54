"""From audio and scripts to alignments, one recording after another."""

from __future__ import annotations

import logging
import math
import tempfile
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

from kaldi_dur.corpus.scripts.script import Script, read_script, say_what_is_set_aside
from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.files.guard import guarded
from kaldi_dur.files.output import writing_to
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.models.adaptation.personal import PersonalModels
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.pipeline.align.alignment import Alignment, Shares
from kaldi_dur.pipeline.align.anchors import NEEDS_NO_ANCHORS, windows
from kaldi_dur.pipeline.align.reading import RouteReader
from kaldi_dur.pipeline.align.search import Penalties, ScriptSearch
from kaldi_dur.pipeline.align.units import Spelling, Units
from kaldi_dur.recogniser.decoding import Decoding
from kaldi_dur.recogniser.frame_costs import Heard, hear
from kaldi_dur.recogniser.graphs.word_graph import WordGraph
from kaldi_dur.recogniser.listing import Passage, list_passages
from kaldi_dur.recogniser.pieces import Outcomes, Piece, pieces_of
from kaldi_dur.recogniser.segments import CutPassage, Cutter, raise_error
from kaldi_dur.recogniser.settings import Beams
from kaldi_dur.util.arrays import PathLike, Seconds
from kaldi_dur.util.progress import share_progress
from kaldi_dur.util.workers import ordered_map

log = logging.getLogger(__name__)

# Short pieces share the start of Kaldi's programs.
_BATCH: Seconds = 60
# A script is the wrong one if less than this share of its words, and of the speech, is placed.
_LEAST_SHARE = 0.3


class _Batch(NamedTuple):
    pieces: list[Piece]
    graphs: dict[str, Path]
    """For the rough search, by segment."""
    stem: Path


class _Lexicon:
    """How the model says the words of some scripts."""

    def __init__(self, lang: Lang, units: Units, scripts: Iterable[Script]) -> None:
        assert lang.vosk
        texts = {word.text for script in scripts for word in script.words}
        self._graph = WordGraph.of_model(lang.vosk, set(_labels(map(units.spell, texts))))
        # A table of words may list some that the graph lacks.
        self.units = units.among(self._graph.words.tolist())
        self._spellings = {text: self.units.spell(text) for text in texts}

    def spellings(self, script: Script) -> list[Spelling]:
        return [self._spellings[word.text] for word in script.words]

    def graph(self, script: Script) -> WordGraph:
        """Its words in any order, each as likely as it is frequent there."""
        counts = Counter(_labels(self.spellings(script)))
        total = counts.total()
        costs = {label: math.log(total / number) for label, number in counts.items()}
        return self._graph.restricted(counts).with_word_costs(costs)


def _labels(spellings: Iterable[Spelling]) -> Iterator[int]:
    return (piece.label for spelling in spellings for piece in spelling.pieces)


class Aligner:
    """Every argument is checked here, before any audio is read."""

    def __init__(self, decoding: Decoding, model: DurationModel | None = None) -> None:
        self._decoding, self._model, self.penalties = decoding, model, Penalties()
        self._lang, self._on_error = decoding.lang, decoding.on_error
        self._recogniser = decoding.checked_recogniser()
        if model is not None:
            model.check(self._lang, self._recogniser.frame_shift, self._lang.path)
        self._reader = RouteReader(self._lang, self._recogniser)
        self._units = Units(self._lang.words)

    def scripts_of(
        self, passages: Sequence[Passage], text: PathLike | None = None
    ) -> dict[str, Script]:
        """By passage: the file `text`, or else its own transcript, if that can be read."""
        likeness, scripts = self._units.likeness, {}
        shared = None if text is None else self._separated(read_script(text, likeness))
        if shared and not shared.words:
            raise InputError(f"{text}: it holds no words")
        for passage in passages:
            own, place = passage.transcript, f"{passage.location}: utterance {passage.key}"
            try:
                if shared:
                    scripts[passage.key] = shared
                elif isinstance(own, Path):
                    scripts[passage.key] = self._separated(read_script(own, likeness))
                elif own is not None:
                    script = Script.of_text(" ".join(own), place, likeness)
                    scripts[passage.key] = self._separated(script)
            except InputError as error:
                self._on_error(error)
        say_what_is_set_aside(scripts.values())
        return scripts

    def _separated(self, script: Script) -> Script:
        return replace(
            script, words=[*chain.from_iterable(map(self._units.separated, script.words))]
        )

    def in_order(
        self, passages: Sequence[Passage], text: PathLike | None = None
    ) -> Generator[list[Alignment], None, None]:
        """For each passage in turn: its alignment, or none after an error."""
        scripts = self.scripts_of(passages, text)
        finished: dict[str, list[Alignment]] = {}
        for passage in passages:
            script = scripts.get(passage.key)
            if script is None and passage.transcript is None:
                advice = "put NAME.txt or NAME.srt beside it, or pass --text"
                self._on_error(InputError(f"{passage.location}: no transcript; {advice}"))
            elif script and not script.words:
                self._on_error(InputError(f"{script.source}: it holds no words"))
            if not (script and script.words):
                finished[passage.key] = []
        due, shares = deque(passage.key for passage in passages), Shares()
        usable = [passage for passage in passages if passage.key not in finished]
        with closing(self.stream(usable, scripts)) as stream:
            for passage, alignment in stream:
                finished[passage.key] = []
                if alignment and (error := mismatch(passage, scripts[passage.key], alignment)):
                    self._on_error(error)
                elif alignment:
                    shares.add([alignment])
                    finished[passage.key].append(alignment)
                while due and due[0] in finished:
                    yield finished.pop(due.popleft())
        yield from (finished[key] for key in due)
        if shares.words:
            log.info("%s", shares)

    def stream(
        self, passages: Sequence[Passage], scripts: Mapping[str, Script]
    ) -> Generator[tuple[Passage, Alignment | None], None, None]:
        """Each passage as it is finished, however badly it fits; with None if it cannot be read."""
        if not passages:
            return
        by_key, heard = {passage.key: passage for passage in passages}, dict[str, Heard]()
        lexicon = _Lexicon(self._lang, self._units, (scripts[key] for key in by_key))
        speakers = {key: passage.speaker for key, passage in by_key.items()}
        models = PersonalModels(self._model, speakers) if self._model else None
        with (
            tempfile.TemporaryDirectory(prefix="kaldi-dur-align.") as work,
            share_progress("aligning") as advance_to,
        ):
            cutter = Cutter(
                self._recogniser, Path(work), False, self._on_error, self._decoding.track
            )
            batches = _batches(pieces_of(passages, {}, cutter), scripts, lexicon, Path(work))
            with closing(ordered_map(self._hear, batches, self._decoding.nj)) as results:
                for own, completes, share_done in results:
                    heard |= own
                    for key, cuts in completes.items():
                        model = models[key] if models else None
                        found = (self._aligned(c, scripts, lexicon, heard, model) for c in cuts)
                        yield by_key[key], next(found, None)
                    advance_to(share_done)

    def _hear(self, batch: _Batch) -> tuple[dict[str, Heard], Outcomes, float]:
        completes = {key: cuts for piece in batch.pieces for key, cuts in piece.completes.items()}
        share_done = max(piece.share_done for piece in batch.pieces)
        return hear(self._recogniser, *batch), completes, share_done

    def _aligned(
        self,
        cut: CutPassage,
        scripts: Mapping[str, Script],
        lexicon: _Lexicon,
        heard: dict[str, Heard],
        model: DurationModel | None,
    ) -> Alignment:
        script = scripts[cut.passage.key]
        if shared := [s.key for s in cut.segments if s.key != cut.passage.key and s.key in scripts]:
            raise InputError(
                f"{shared[0]} is both a file's id and that of a part of another; rename it"
            )
        segments = [segment for segment in cut.segments if segment.key in heard]
        spellings, own = lexicon.spellings(script), [heard.pop(each.key) for each in segments]
        candidates = windows(
            [spelling.letters for spelling in spellings],
            [word.hint for word in script.words],
            [lexicon.units.letters_of(each.words) for each in own],
            [(each.start, each.end) for each in segments],
        )
        transitions, silences = self._recogniser.model.transitions, self._lang.silence_phones
        graph = lexicon.graph(script)
        search = ScriptSearch(script.words, spellings, graph, transitions, silences, self.penalties)
        for each, window in zip(own, candidates, strict=True):
            search.advance(each.take_costs(), window)
        routes = list(zip(segments, search.routes(), strict=True))
        return self._reader(cut.passage, script.words, routes, model)


def _batches(
    pieces: Iterable[Piece], scripts: Mapping[str, Script], lexicon: _Lexicon, work: Path
) -> Iterator[_Batch]:
    names = (work / f"batch{number}" for number in count())
    batch, graphs = _Batch([], {}, next(names)), dict[str, Path]()
    for piece in pieces:
        batch.pieces.append(piece)
        for key in (segment.key for segment in piece.segments):
            # A segment has its passage's id, with a number if there are several.
            script = scripts.get(key) or scripts[key.rpartition("-")[0]]
            if len(script.words) <= NEEDS_NO_ANCHORS:
                continue
            if script.source not in graphs:
                graphs[script.source] = work / f"graph{len(graphs)}.fst"
                with writing_to(work):
                    lexicon.graph(script).write(graphs[script.source])
            batch.graphs[key] = graphs[script.source]
        if sum(each.seconds for each in batch.pieces) >= _BATCH:
            yield batch
            batch = _Batch([], {}, next(names))
    if batch.pieces:
        yield batch


def mismatch(passage: Passage, script: Script, alignment: Alignment) -> MismatchError | None:
    """A script may cover a part of the speech, or the speech a part of the script, but not both."""
    shares = Shares().add([alignment])
    # Any speech fits a word that the model lacks.
    is_covered = shares.spoken > shares.estimated and shares.of_speech_extra <= 1 - _LEAST_SHARE
    if shares.spoken >= _LEAST_SHARE * shares.words or is_covered:
        return None
    return MismatchError(f"{script.source} is not the script of {passage.location}: {shares}")


@guarded()
def align(
    lang: Lang | PathLike,
    model: DurationModel | PathLike | None,
    audio: PathLike | Iterable[PathLike],
    *,
    text: PathLike | None = None,
    track: int | None = None,
    nj: int = 1,
    on_error: Callable[[InputError], None] | None = None,
) -> list[Alignment]:
    """Find when each word of a known text was said, if it was.

    Args:
        lang: A Vosk model.
        model: From `fit`, for rates and better confidences; or None. The times do not depend on it.
        audio: One or several audio files, folders of them, or Kaldi data folders. Each file has
            its transcript beside it: plain text, labels, SRT, WebVTT or Whisper's JSON.
        text: One transcript for all the audio, in place of those.
        track: Which sound track of each file to read, from 1. By default, a player's choice.
        nj: How many processes to use. The result does not depend on it.
        on_error: Called with the error of each file that cannot be read, or whose transcript is
            missing or is another's, after which the rest go on. By default the error is raised.
    """
    decoding = Decoding(
        lang=as_lang(lang), beams=Beams(), track=track, nj=nj, on_error=on_error or raise_error
    )
    aligner = Aligner(decoding, None if model is None else as_model(model))
    with closing(aligner.in_order(list_passages(audio), text)) as stream:
        return list(chain.from_iterable(stream))
