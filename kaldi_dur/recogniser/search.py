"""Searching the model's graph, and rescoring with its larger language models."""

from __future__ import annotations

import mmap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kaldi_dur.kaldi.lattices.lattice import Lattice, read_lattices
from kaldi_dur.recogniser.features import (
    compute_inputs,
    linked,
    name_in_batch,
    programs_in,
    write_table,
)
from kaldi_dur.recogniser.pieces import Piece
from kaldi_dur.recogniser.programs import Programs
from kaldi_dur.recogniser.settings import Beams, VoskRecogniser
from kaldi_dur.util.arrays import Seconds

# Unpacking an n-gram grammar pays once there is about a second of audio for each megabyte.
_GRAMMAR_BYTES_A_SECOND = 1e6
_WHOLE_SEGMENT_FRAMES = 100_000
# What is made once from the model, as a batch's folder sees it.
_UNPACKED_GRAMMAR, _OLD_LM, _EMBEDDING = "../G.const", "../old_lm.fst", "../embedding.mat"


def decoder_of(recogniser: VoskRecogniser) -> str:
    return f"nnet3-latgen-faster-{'looped' if recogniser.model.hclg else 'lookahead'}"


def network_options(recogniser: VoskRecogniser, is_looped: bool) -> list[str]:
    """How a program is to run the network on what `compute_inputs` leaves."""
    model, options = recogniser.model, []
    if model.ivector_options:
        options += ["--online-ivectors=scp:ivectors.scp"]
        options += [f"--online-ivector-period={_WHOLE_SEGMENT_FRAMES}"]
    if not is_looped and _is_recurrent(model.mdl):
        # Only a looped program carries state from one chunk to the next.
        initial = model.options.get("extra-left-context-initial", 0)
        options += ["--frames-per-chunk=150", "--extra-left-context=50"]
        options += [f"--extra-left-context-initial={initial}"]
    return options


@dataclass(frozen=True)
class Search:
    """A model's search, and the files in the folder `work` that are made ready for it."""

    recogniser: VoskRecogniser
    beams: Beams
    work: Path
    has_language_models: bool = False
    has_unpacked_grammar: bool = False

    def prepared_for(self, seconds: Seconds) -> Search:
        """Ready to decode, when a run has come to so much audio. No lattice depends on that."""
        if not seconds:
            return self
        model = self.recogniser.model
        unpacks = not (model.hclg or self.has_unpacked_grammar) and _is_worth_unpacking(
            model.grammar, seconds
        )
        if unpacks:
            self._unpack_grammar()
        if model.rescore and not self.has_language_models:
            self._prepare_language_models(model.rescore)
        is_unpacked = self.has_unpacked_grammar or unpacks
        return replace(self, has_language_models=True, has_unpacked_grammar=is_unpacked)

    def _unpack_grammar(self) -> None:
        """The search would spend nearly half its time in unpacking the same arcs."""
        grammar = linked(self.recogniser, self.recogniser.model.grammar)
        with programs_in(self.work, self.recogniser) as programs:
            programs.run("fstsymbols", "--clear_isymbols", "--clear_osymbols", grammar, "G.vector")
            programs.run("fstconvert", "--fst_type=const", "G.vector", _UNPACKED_GRAMMAR)

    def _prepare_language_models(self, rescore: Path) -> None:
        with programs_in(self.work, self.recogniser) as programs:
            # OpenFst's versions spell fstproject's flag for output labels differently.
            programs.run("fstinvert", linked(self.recogniser, rescore / "G.fst"), "inverted.fst")
            programs.run("fstproject", "inverted.fst", _OLD_LM)
            if rnnlm := self.recogniser.model.rnnlm:
                files = (rnnlm / "word_feats.txt", rnnlm / "feat_embedding.final.mat")
                inputs = (linked(self.recogniser, path) for path in files)
                programs.run("rnnlm-get-word-embedding", *inputs, _EMBEDDING)

    def lattices(self, pieces: Sequence[Piece]) -> list[dict[str, Lattice]]:
        """For each piece, its segments' lattices. One for which there is no path is left out."""
        found: dict[str, Lattice] = {}
        if any(piece.segments for piece in pieces):
            with programs_in(self.work, self.recogniser) as programs:
                archive = self._decoded(pieces, programs)
                for command in self._language_model_steps():
                    programs.run(*command(f"ark:{archive}"), f"ark:{archive}.rescored")
                    archive += ".rescored"
                found = dict(read_lattices(programs.folder / archive))
        scale = np.float32(self.recogniser.lattice_scale)
        return [
            {
                segment.key: replace(lattice, acoustic_cost=lattice.acoustic_cost * scale)
                for place, segment in enumerate(piece.segments)
                if (lattice := found.get(name_in_batch(number, place)))
            }
            for number, piece in enumerate(pieces)
        ]

    def _decoded(self, pieces: Sequence[Piece], programs: Programs) -> str:
        """The name of an archive of all their lattices. Each piece has a decoder of its own."""
        features, folder = compute_inputs(self.recogniser, pieces, programs), programs.folder
        with open(folder / "lattices", "wb") as joined:
            for number, piece in enumerate(pieces):
                names = (name_in_batch(number, place) for place in range(len(piece.segments)))
                if rows := [(name, features[name]) for name in names if name in features]:
                    write_table(folder / "piece.scp", rows)
                    programs.run(*self._decoder(), "scp:piece.scp", "ark:piece.ark")
                    joined.write((folder / "piece.ark").read_bytes())
        return "lattices"

    def _decoder(self) -> list[str]:
        recogniser, model = self.recogniser, self.recogniser.model
        command = [decoder_of(recogniser), *recogniser.search_options(self.beams)]
        command += ["--allow-partial=true", *network_options(recogniser, bool(model.hclg))]
        if model.hclg:
            return [*command, linked(recogniser, model.mdl), linked(recogniser, model.hclg)]
        mdl, hcl, grammar, disambig = (
            linked(recogniser, path)
            for path in (model.mdl, model.hcl, model.grammar, model.disambig)
        )
        return [
            *command,
            mdl,
            hcl,
            _UNPACKED_GRAMMAR if self.has_unpacked_grammar else grammar,
            disambig,
        ]

    def _language_model_steps(self) -> Iterator[Callable[[str], list[str]]]:
        """As in Vosk's `GetResult`. Each makes a command, less its output, from its input."""
        recogniser = self.recogniser
        if not (rescore := recogniser.model.rescore):
            return
        carpa = linked(recogniser, rescore / "G.carpa")
        yield lambda lattices: ["lattice-lmrescore", "--lm-scale=-1", lattices, _OLD_LM]
        yield lambda lattices: ["lattice-lmrescore-const-arpa", lattices, carpa]
        if not (rnnlm := recogniser.model.rnnlm):
            return
        yield lambda lattices: [
            "lattice-lmrescore-kaldi-rnnlm-pruned",
            f"--config={linked(recogniser, rnnlm / 'special_symbol_opts.conf')}",
            *("--lm-scale=0.5", "--max-ngram-order=4", "--use-const-arpa=true", "--max-arcs=3000"),
            # Vosk's beam of 3 would prune away what the learned costs are to choose from.
            f"--lattice-compose-beam={self.beams.lattice_beam:g}",
            f"--acoustic-scale={recogniser.acoustic_scale:g}",
            *(carpa, _EMBEDDING, linked(recogniser, rnnlm / "final.raw"), lattices),
        ]


def _is_worth_unpacking(grammar: Path, seconds: Seconds) -> bool:
    """Only OpenFst's `ngram` type is packed."""
    with open(grammar, "rb") as stream:
        is_packed = stream.read(13).endswith(b"ngram")
    return is_packed and grammar.stat().st_size < seconds * _GRAMMAR_BYTES_A_SECOND


def _is_recurrent(mdl: Path) -> bool:
    with open(mdl, "rb") as stream, mmap.mmap(stream.fileno(), 0, prot=mmap.PROT_READ) as content:
        return content.find(b"IfDefined(") >= 0
