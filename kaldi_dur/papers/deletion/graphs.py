"""Kaldi graphs in which phones are skipped after context expansion, as in Ko and Mak's models.

The lexicon keeps a skipped phone under a number of its own, so `fstcomposecontext` sees the whole
word. Only the list of context windows is then changed: a skipped neighbour becomes the ordinary
phone, and a window round a skipped phone becomes a disambiguation symbol. That takes no frames,
keeps the graph determinisable, and is removed with the other symbols.
"""

from __future__ import annotations

import logging
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from kaldi_dur.errors import InputError, KaldiDurError, MismatchError
from kaldi_dur.files import guard, kinds
from kaldi_dur.files.output import whole_folder
from kaldi_dur.kaldi.exp.alignments import read_alignments
from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.kaldi.exp.tree import read_tree
from kaldi_dur.kaldi.io.objects import ObjectReader
from kaldi_dur.kaldi.io.streams import open_input
from kaldi_dur.kaldi.io.tables import check_table_output, written_by_a_program
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.papers.deletion.skip_lang import (
    CONTEXT_LEXICON,
    CONTEXT_LEXICON_DISAMBIG,
    SKIPPED_OFFSET,
    VARIANTS_FILE,
)
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

DEFAULT_SELF_LOOP_SCALE = 0.1
# A copy of the list of variants. It tells our graph folders from those of utils/mkgraph.sh.
_MARK = "graph_skips.txt"
# What Kaldi's scripts look for beside HCLG.fst.
_GRAPH_FILES = (
    "words.txt",
    "phones.txt",
    "phones/align_lexicon.*",
    "phones/disambig.*",
    "phones/optional_silence.*",
    "phones/silence.csl",
    "phones/word_boundary.*",
)


@guard.guarded()
def make_skip_graph(
    lang: Lang | PathLike,
    model_dir: PathLike,
    graph_dir: PathLike,
    *,
    self_loop_scale: float = DEFAULT_SELF_LOOP_SCALE,
) -> None:
    """As `utils/mkgraph.sh`, but a skip leaves the phones beside it their usual contexts.

    Kaldi's programs must be on the path.

    Args:
        lang: a folder with `G.fst`, from `add_skip_arcs` with `keep_contexts`.
        model_dir: holds `tree` and `final.mdl`.
        graph_dir: the folder to write `HCLG.fst` in.
        self_loop_scale: on the log probabilities of self-loops; 1 for a chain model.
    """
    lang, model = as_lang(lang), Path(model_dir)
    lexicon, grammar = _context_lexicon(lang, CONTEXT_LEXICON_DISAMBIG), lang.path / "G.fst"
    if not grammar.is_file():
        raise InputError(f"{grammar}: no such file; give a lang folder with a language model")
    system = _System.checked(lang, model / "tree", model / "final.mdl", self_loop_scale)
    with (
        whole_folder(graph_dir, last="HCLG.fst", own_mark=_MARK) as draft,
        tempfile.TemporaryDirectory(dir=draft) as scratch,
    ):
        fst = _Pipeline(Path(scratch))
        fst.start("fsttablecompose", lexicon, grammar)
        fst.then("fstdeterminizestar", "--use-log=true")
        fst.then("fstminimizeencoded")
        fst.then("fstpushspecial")
        system.expand(fst, minimise=True)
        fst.then("fstconvert", "--fst_type=const")
        fst.path.rename(draft / "HCLG.fst")
        (draft / "phones").mkdir()
        for path in (path for pattern in _GRAPH_FILES for path in lang.path.glob(pattern)):
            shutil.copyfile(path, draft / path.relative_to(lang.path))
        shutil.copyfile(lang.path / VARIANTS_FILE, draft / _MARK)
        (draft / "num_pdfs").write_text(f"{system.num_pdfs}\n")


@guard.guarded()
def make_skip_training_graphs(
    lang: Lang | PathLike,
    tree: PathLike,
    mdl: PathLike,
    transcripts: str,
    wspecifier: str,
    *,
    self_loop_scale: float = DEFAULT_SELF_LOOP_SCALE,
) -> int:
    """As `compile-train-graphs`, but a skip leaves the phones beside it their usual contexts.

    The graphs hold the transition probabilities, so the aligner must not add them again. Kaldi's
    programs must be on the path.

    Args:
        lang: a folder from `add_skip_arcs` with `keep_contexts`.
        tree: the acoustic model's phonetic decision tree.
        mdl: the acoustic model.
        transcripts: a Kaldi rspecifier of each utterance's word numbers.
        wspecifier: where Kaldi is to write the graphs.
        self_loop_scale: on the log probabilities of self-loops.

    Returns:
        The number of graphs.
    """
    lang = as_lang(lang)
    lexicon = _context_lexicon(lang, CONTEXT_LEXICON)
    system = _System.checked(lang, Path(tree), Path(mdl), self_loop_scale)
    sentences = _read_sentences(lang, transcripts)
    check_table_output(wspecifier, kinds.LATTICES)
    with tempfile.TemporaryDirectory() as scratch:
        fst = _Pipeline(Path(scratch))
        # Kaldi expands contexts only in a single FST, so all the sentences are expanded as one,
        # and each is then picked out by composition.
        fst.path.write_text(_prefix_tree(sentences.values()))
        fst.then("fstcompile", "--acceptor")
        fst.then("fstarcsort")
        fst.then("fsttablecompose", lexicon, "-")
        system.expand(fst, minimise=False)
        fst.then("fstarcsort", "--sort_type=olabel")
        acceptors = fst.folder / "sentences.ark"
        with acceptors.open("w", encoding="utf-8", errors="surrogateescape") as archive:
            for key, words in sentences.items():
                arcs = (f"{place} {place + 1} {word} {word}\n" for place, word in enumerate(words))
                archive.write(f"{key} \n{''.join(arcs)}{len(words)}\n\n")
        with written_by_a_program(wspecifier, kinds.LATTICES):
            _run(["fsttablecompose", fst.path, f"ark:{acceptors}", wspecifier])
    log.info("wrote %d training graphs", len(sentences))
    return len(sentences)


def window_without_skips(window: Sequence[int], centre: int) -> list[int]:
    """An entry of Kaldi's `ilabels`, as `make-h-transducer` must see it. A negative number is a
    disambiguation symbol, and the entry for one, or for epsilon, is too short to have a centre."""
    if len(window) > centre and window[centre] > SKIPPED_OFFSET:
        return [-window[centre]]
    return [phone - SKIPPED_OFFSET if phone > SKIPPED_OFFSET else phone for phone in window]


def _context_lexicon(lang: Lang, name: str) -> Path:
    if not (lang.path / name).is_file():
        raise InputError(
            f"{lang.path / name}: no such file; make the folder with add-skip-arcs --keep-contexts"
        )
    return lang.path / name


def _read_sentences(lang: Lang, rspecifier: str) -> Mapping[str, list[int]]:
    sentences = {key: words.tolist() for key, words in read_alignments(rspecifier)}
    if not sentences:
        raise InputError(f"{rspecifier}: no transcripts")
    for key, words in sentences.items():
        if unknown := [word for word in words if not word or word not in lang.pronunciations]:
            raise MismatchError(
                f"{rspecifier}: utterance {key}: word {unknown[0]} has no pronunciation in "
                f"{lang.path}"
            )
    return sentences


def _prefix_tree(sentences: Iterable[Sequence[int]]) -> str:
    """An acceptor, as OpenFst's text, with one path for each distinct sentence."""
    following: dict[tuple[int, int], int] = {}
    finals = set()
    for words in sentences:
        state = 0
        for word in words:
            state = following.setdefault((state, word), len(following) + 1)
        finals.add(state)
    arcs = [f"{source} {target} {word}\n" for (source, word), target in following.items()]
    return "".join(arcs + [f"{state}\n" for state in sorted(finals)])


def _run(
    command: Sequence[PathLike], source: Path | None = None, target: Path | None = None
) -> None:
    """With no `target`, the program writes to this process's standard output."""
    if not shutil.which(command[0]):
        raise KaldiDurError(f"{command[0]} not found; put Kaldi's programs on the path (path.sh)")
    with ExitStack() as files:
        finished = subprocess.run(
            command,
            stdin=files.enter_context(source.open("rb")) if source else subprocess.DEVNULL,
            stdout=files.enter_context(target.open("wb")) if target else None,
            stderr=subprocess.PIPE,
        )
    if finished.returncode:
        lines = finished.stderr.decode(errors="replace").splitlines()
        causes = [line for line in lines if line.startswith(("ERROR", "FATAL"))] or lines[-1:]
        cause = causes[0] if causes else f"exit status {finished.returncode}"
        raise KaldiDurError(f"{command[0]} failed: {cause}")


@dataclass(frozen=True)
class _Pipeline:
    """One FST in a scratch folder, which programs rewrite in turn."""

    folder: Path

    @property
    def path(self) -> Path:
        return self.folder / "current"

    def start(self, *command: PathLike) -> None:
        _run(command, target=self.path)

    def then(self, *command: PathLike) -> None:
        _run(command, source=self.path, target=self.folder / "next")
        (self.folder / "next").replace(self.path)


@dataclass(frozen=True)
class _System:
    lang: Lang
    tree: Path
    mdl: Path
    self_loop_scale: float
    width: int
    centre: int
    num_pdfs: int

    @classmethod
    def checked(cls, lang: Lang, tree: Path, mdl: Path, self_loop_scale: float) -> _System:
        transitions, contexts = read_transition_model(mdl), read_tree(tree)
        transitions.check_lang(lang)
        if contexts.num_pdfs != transitions.num_pdfs:
            raise MismatchError(f"{tree} and {mdl} come from different systems: their pdfs differ")
        if transitions.has_chain_topology and self_loop_scale != 1:
            log.warning("%s looks like a chain model, which needs --self-loop-scale 1", mdl)
        width, centre = contexts.width, contexts.centre
        return cls(lang, tree, mdl, self_loop_scale, width, centre, contexts.num_pdfs)

    def expand(self, fst: _Pipeline, *, minimise: bool) -> None:
        """Turn the phones on the input side of `fst` into transition-ids."""
        windows, hmms, symbols = (fst.folder / name for name in ("ilabels", "Ha.fst", "symbols"))
        fst.then(
            "fstcomposecontext",
            f"--context-size={self.width}",
            f"--central-position={self.centre}",
            f"--read-disambig-syms={self.lang.path / 'phones/disambig.int'}",
            windows,
        )
        fst.then("fstarcsort", "--sort_type=ilabel")
        self._apply_skips(windows)
        make_hmms = ("make-h-transducer", f"--disambig-syms-out={symbols}")
        _run([*make_hmms, windows, self.tree, self.mdl], target=hmms)
        fst.then("fsttablecompose", hmms, "-")
        if minimise:
            fst.then("fstdeterminizestar", "--use-log=true")
        fst.then("fstrmsymbols", symbols)
        fst.then("fstrmepslocal")
        if minimise:
            fst.then("fstminimizeencoded")
        scale = f"--self-loop-scale={self.self_loop_scale}"
        fst.then("add-self-loops", scale, "--reorder=true", self.mdl)

    def _apply_skips(self, ilabels: Path) -> None:
        with open_input(ilabels) as source:
            reader = ObjectReader(source)
            windows = [reader.integer_vector().tolist() for _ in range(reader.integer())]
        changed = (window_without_skips(window, self.centre) for window in windows)
        lines = (f"[ {' '.join(map(str, window))} ]\n" for window in changed)
        ilabels.write_text(f"{len(windows)}\n{''.join(lines)}")
