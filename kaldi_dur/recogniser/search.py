"""Searching the model's graph, and rescoring with its larger language models."""

from __future__ import annotations

import logging
import math
import mmap
import re
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from kaldi_dur.recogniser.features import compute_inputs, linked, read_scripts, write_table
from kaldi_dur.recogniser.programs import Programs
from kaldi_dur.recogniser.segments import StoredSegment
from kaldi_dur.recogniser.settings import Beams, VoskRecogniser
from kaldi_dur.util.arrays import Seconds

log = logging.getLogger(__name__)

T = TypeVar("T")

# The look-ahead decoder remembers every state that it has composed, so it is started afresh.
_LONGEST_LOOKAHEAD_JOB: Seconds = 900
# Below this, another process takes longer to load the graph than it saves.
_SHORTEST_JOB: Seconds = 15
# Unpacking an n-gram grammar pays once there is about a second of audio for each megabyte.
_GRAMMAR_BYTES_A_SECOND = 1e6
_WHOLE_SEGMENT_FRAMES = 100_000
_DECODED = re.compile(r"Log-like per frame for utterance (\S+) is", re.ASCII)
_SECONDS_BETWEEN_LINES = 30


def decoder_of(recogniser: VoskRecogniser) -> str:
    return f"nnet3-latgen-faster-{'looped' if recogniser.model.hclg else 'lookahead'}"


def search(
    recogniser: VoskRecogniser, beams: Beams, segments: Sequence[StoredSegment], programs: Programs
) -> dict[str, str]:
    """Where each segment's lattice lies in the work folder. One that failed is left out."""
    model, work = recogniser.model, programs.folder
    total = sum(segment.seconds for segment in segments)
    log.info("decoding %.1f minutes of audio, in %d segments", total / 60, len(segments))
    features, ivectors = compute_inputs(recogniser, segments, programs)

    count = min(programs.nj, math.ceil(total / _SHORTEST_JOB))
    if not model.hclg:
        count *= math.ceil(total / count / _LONGEST_LOOKAHEAD_JOB)
    shares = shares_of(segments, [segment.seconds for segment in segments], count)
    jobs = range(len(shares))
    for job, share in enumerate(shares):
        for name, table in (("features", features), ("ivectors", ivectors)):
            rows = ((s.key, table[s.key]) for s in share if s.key in table)
            write_table(work / f"{name}.{job}.scp", rows)

    def step(output: str, *command: str, heard: Callable[[str], None] | None = None) -> str:
        command += (f"ark,scp:{output}.JOB.ark,{output}.JOB.scp",)
        programs.run(([part.replace("JOB", str(job)) for part in command] for job in jobs), heard)
        return output

    command = [decoder_of(recogniser), *recogniser.search_options(beams), "--allow-partial=true"]
    if model.ivector:
        command += ["--online-ivectors=scp:ivectors.JOB.scp"]
        command += [f"--online-ivector-period={_WHOLE_SEGMENT_FRAMES}"]
    if not model.hclg and _is_recurrent(model.mdl):
        # This decoder, unlike the looped one, carries no state from one chunk to the next.
        command += ["--frames-per-chunk=150", "--extra-left-context=50"]
    command += [linked(recogniser, model.mdl), *_graph(recogniser, total, programs)]
    with _progress({segment.key: segment.seconds for segment in segments}) as heard:
        lattices = step("decoded", *command, "scp:features.JOB.scp", heard=heard)
    for output, *command in _language_model_steps(recogniser, beams, programs):
        source = f"scp:{lattices}.JOB.scp"
        lattices = step(output, *(source if part == "INPUT" else part for part in command))
    scale = f"--acoustic-scale={recogniser.lattice_scale}"
    step("scaled", "lattice-scale", scale, f"scp:{lattices}.JOB.scp")
    return read_scripts(work / f"scaled.{job}.scp" for job in jobs)


def shares_of(items: Sequence[T], sizes: Sequence[float], count: int) -> list[list[T]]:
    """Up to `count` runs of the items, of nearly equal size. None is empty."""
    shares: dict[int, list[T]] = {}
    before, total = 0.0, sum(sizes) or 1
    for item, size in zip(items, sizes, strict=True):
        shares.setdefault(min(int((before + size / 2) / total * count), count - 1), []).append(item)
        before += size
    return list(shares.values())


def _is_recurrent(mdl: Path) -> bool:
    with open(mdl, "rb") as stream, mmap.mmap(stream.fileno(), 0, prot=mmap.PROT_READ) as content:
        return content.find(b"IfDefined(") >= 0


def _graph(recogniser: VoskRecogniser, seconds: Seconds, programs: Programs) -> list[str]:
    model = recogniser.model
    if model.hclg:
        return [linked(recogniser, model.hclg)]
    grammar = linked(recogniser, model.grammar)
    with open(model.grammar, "rb") as stream:
        is_packed = stream.read(13).endswith(b"ngram")
    if is_packed and model.grammar.stat().st_size < seconds * _GRAMMAR_BYTES_A_SECOND:
        # The search spends nearly half its time in unpacking this type's arcs, again and again.
        programs.run([["fstsymbols", "--clear_isymbols", "--clear_osymbols", grammar, "G.vector"]])
        programs.run([["fstconvert", "--fst_type=const", "G.vector", grammar := "G.const"]])
        (programs.folder / "G.vector").unlink()
    return [linked(recogniser, model.hcl), grammar, linked(recogniser, model.disambig)]


def _language_model_steps(
    recogniser: VoskRecogniser, beams: Beams, programs: Programs
) -> Iterator[list[str]]:
    """(output, program, arguments...), as in Vosk's `GetResult`. INPUT stands for the lattices."""
    if not (rescore := recogniser.model.rescore):
        return
    log.info("applying the larger language model")
    carpa = linked(recogniser, rescore / "G.carpa")
    # OpenFst's versions spell fstproject's flag for output labels differently; this needs none.
    programs.run([["fstinvert", linked(recogniser, rescore / "G.fst"), "inverted.fst"]])
    programs.run([["fstproject", "inverted.fst", "old_lm.fst"]])
    (programs.folder / "inverted.fst").unlink()
    yield ["without_lm", "lattice-lmrescore", "--lm-scale=-1", "INPUT", "old_lm.fst"]
    yield ["with_carpa", "lattice-lmrescore-const-arpa", "INPUT", carpa]
    if not (rnnlm := recogniser.model.rnnlm):
        return
    log.info("applying the recurrent language model")
    features, embedding, options, net = (
        linked(recogniser, rnnlm / name)
        for name in (
            "word_feats.txt",
            "feat_embedding.final.mat",
            "special_symbol_opts.conf",
            "final.raw",
        )
    )
    programs.run([["rnnlm-get-word-embedding", features, embedding, "embedding.mat"]])
    yield [
        *("with_rnnlm", "lattice-lmrescore-kaldi-rnnlm-pruned", f"--config={options}"),
        *("--lm-scale=0.5", "--max-ngram-order=4", "--use-const-arpa=true", "--max-arcs=3000"),
        f"--lattice-compose-beam={beams.lattice_beam:g}",
        f"--acoustic-scale={recogniser.acoustic_scale:g}",
        *(carpa, "embedding.mat", net, "INPUT"),
    ]


@contextmanager
def _progress(seconds: Mapping[str, Seconds]) -> Iterator[Callable[[str], None]]:
    """Follow the decoder's log with a bar on a terminal, or else with a line now and then."""
    from tqdm import tqdm

    total, done, last_said = sum(seconds.values()), 0.0, time.monotonic()
    hidden = not (sys.stderr.isatty() and log.isEnabledFor(logging.INFO))
    layout = "decoding {percentage:3.0f}%|{bar}| {remaining} left"

    def heard(line: str) -> None:
        nonlocal done, last_said
        if decoded := _DECODED.search(line):
            done += seconds.get(decoded[1], 0)
            bar.update(min(done, total) - bar.n)
            if hidden and time.monotonic() - last_said > _SECONDS_BETWEEN_LINES:
                log.info("decoded %.0f%%", 100 * done / total)
                last_said = time.monotonic()

    with tqdm(total=total, bar_format=layout, leave=False, disable=hidden, smoothing=0) as bar:
        yield heard
