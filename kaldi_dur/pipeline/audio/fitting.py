"""`fit` from audio: decode what has a transcript, and learn from that."""

from __future__ import annotations

import inspect
import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kaldi_dur.errors import InputError
from kaldi_dur.files.guard import guarded
from kaldi_dur.files.output import sole_writer
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.models.model import DurationModel
from kaldi_dur.pipeline.align.references import References
from kaldi_dur.pipeline.audio.lattices import decode_into
from kaldi_dur.pipeline.fit.running import fit
from kaldi_dur.recogniser.decoding import Decoding
from kaldi_dur.recogniser.export_mark import find_export
from kaldi_dur.recogniser.listing import list_passages
from kaldi_dur.recogniser.segments import raise_error
from kaldi_dur.recogniser.settings import Beams, VoskRecogniser
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)


@contextmanager
def transcribed_decode(
    decoding: Decoding, audio: PathLike, out_dir: PathLike | None
) -> Iterator[Path]:
    """Yield a decode folder that holds its `text`."""
    VoskRecogniser.of(decoding.lang)
    if find_export(decoding.lang):
        raise InputError(
            f"{decoding.lang.path}: it is an export, whose graph holds learned costs already; "
            "fit on the model that it was made from"
        )
    passages = list_passages(audio)
    references = References(decoding, passages, checks_clips=True)
    transcripts = {key: script.words for key, script in references.scripts.items()}
    usable = [passage for passage in passages if transcripts.get(passage.key)]
    if not usable:
        raise InputError(
            f"{audio}: no audio has a transcript; put its words in NAME.txt or NAME.srt beside it, "
            "or in a data folder's text"
        )
    if lacking := [passage.key for passage in passages if not transcripts.get(passage.key)]:
        log.warning(
            "%s: %d of %d have no transcript, or a blank one, and are left out: %s",
            audio,
            len(lacking),
            len(passages),
            " ".join(lacking[:5]) + " ..." * (len(lacking) > 5),
        )
    with (
        tempfile.TemporaryDirectory(prefix="kaldi-dur-lattices.") as temporary,
        # Another run would replace the lattices while the caller reads them.
        sole_writer(folder := Path(temporary if out_dir is None else out_dir)),
    ):
        for _ in decode_into(folder, decoding, usable, references):
            pass
        if not (folder / "text").exists():
            raise InputError(f"{audio}: the transcripts do not belong to the audio")
        yield folder


@guarded()
def fit_audio(
    lang: Lang | PathLike,
    audio: PathLike,
    *,
    lattices: PathLike | None = None,
    track: int | None = None,
    beams: Beams | None = None,
    nj: int = 1,
    on_error: Callable[[InputError], None] | None = None,
    **options: Any,
) -> DurationModel:
    """Decode transcribed audio with Kaldi's programs, and `fit` a model to the result.

    Args:
        lang: A Vosk model.
        audio: A folder with a transcript beside each file, as for `align`; one such file; or a
            Kaldi data folder. Only the speech that agrees with its transcript is learned from.
        lattices: A folder to keep the decode in, so that a second run need not repeat it.
        track: Which sound track of each file to read, from 1. By default, a player's choice.
        beams: How widely to search. Give `transcribe` the same.
        nj: How many processes to use.
        on_error: Called with the error of each file that cannot be read, after which the rest go
            on. By default the error is raised.
        options: The keyword arguments of `fit`, such as `word_filter=WordFilter(cer=True)`.
    """
    # A mistyped option must not wait for the decode.
    inspect.signature(fit).bind(lang, audio, audio, **options)
    lang = as_lang(lang)
    decoding = Decoding(
        lang=lang, beams=beams or Beams(), track=track, nj=nj, on_error=on_error or raise_error
    )
    with transcribed_decode(decoding, audio, lattices) as folder:
        return fit(lang, folder, folder / "text", nj=nj, **options)
