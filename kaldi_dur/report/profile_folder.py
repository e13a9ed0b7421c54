"""Writing the page of a speaker or a class, and each of its plots as a file."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.files.output import whole_folder, write_text
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.pipeline.readings import speech_of_source
from kaldi_dur.profile.scorer import Scorer, as_scorer
from kaldi_dur.profile.source import SourceOptions
from kaldi_dur.rate.measures import MIN_PAUSE
from kaldi_dur.recogniser.listing import holds_audio
from kaldi_dur.report.folder import PAGE_NAME, require_matplotlib
from kaldi_dur.report.profile_groups import Group
from kaldi_dur.report.profile_page import render_profile_page
from kaldi_dur.util.arrays import PathLike, Seconds

_SPEAKER_PAGE = "speaker-{}.html"
_LONGEST_STEM = 40


def write_profile_report(
    lang: Lang | PathLike | None,
    model: DurationModel | PathLike | None,
    source: PathLike,
    out_dir: PathLike,
    *,
    speaker: str | None = None,
    reference: PathLike | None = None,
    reference_utt2spk: PathLike | None = None,
    scorer: Scorer | PathLike | None = None,
    min_pause: Seconds = MIN_PAUSE,
    text: PathLike | None = None,
    utt2spk: PathLike | None = None,
    phone_classes: PathLike | None = None,
    lmwt: float | None = None,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
    options: RescoringOptions | None = None,
    nj: int = 1,
    on_error: Callable[[InputError], None] | None = None,
) -> Path:
    """Draw the timing of a class, or of its one `speaker`, in `out_dir`; return the page's path.

    A class's page links to a page for each speaker.
    `reference` is another source with the same phones, whose speakers `reference_utt2spk` may
    name. Without it, a speaker stands beside the rest of the class. `lang`, `model`, `source`,
    `scorer`, `min_pause`, `text`, `utt2spk`, `phone_classes`, `lmwt`, `mdl`, `frame_shift`,
    `options`, `nj` and `on_error` are as in `timing_profile`.
    """
    require_matplotlib()
    from kaldi_dur.report.profile_plots import draw_profile_plots

    if reference is None and reference_utt2spk is not None:
        raise InputError("--reference-utt2spk needs --reference")
    model = None if model is None else as_model(model)
    scorer = None if scorer is None else as_scorer(scorer)
    how = SourceOptions(text, utt2spk, phone_classes, lmwt, mdl, frame_shift, options, nj, on_error)
    speech = speech_of_source(lang, model, source, how, with_words=True)
    scorer = scorer and scorer.suited_to(speech)
    shown, beside = Group.of("class", speech, scorer, min_pause), None
    if speaker is not None:
        shown, beside = _one_and_the_rest(shown, speaker)
    if reference is not None:
        # Readers of audio share the one passage, but transcripts belong to their alignments.
        passage = text if speech.readings and holds_audio(reference) else None
        how = replace(how, text=passage, utt2spk=reference_utt2spk, mdl=None, options=None)
        others = speech_of_source(lang, model, reference, how)
        if round(others.frame_shift / speech.frame_shift, 3) != 1:
            raise MismatchError(
                f"{reference} has frames of {others.frame_shift:g} s and {source} of "
                f"{speech.frame_shift:g} s, so their measures do not compare"
            )
        beside = Group.of("reference", others, scorer, min_pause)

    pages = _page_names(shown)
    plots = draw_profile_plots(shown, beside, pages)
    with whole_folder(
        out_dir, stale=["phones.svg", _SPEAKER_PAGE.format("*")], last=PAGE_NAME
    ) as draft:
        for name, svg in plots.items():
            write_text(draft / f"{name}.svg", svg)
        for name, page in pages.items():
            # Plots take a second a speaker, so only --speaker draws them.
            one, rest = _one_and_the_rest(shown, name)
            write_text(draft / page, render_profile_page(one, rest, scorer, {}, {}, PAGE_NAME))
        write_text(draft / PAGE_NAME, render_profile_page(shown, beside, scorer, plots, pages))
    return Path(out_dir) / PAGE_NAME


def _page_names(group: Group) -> dict[str, str]:
    """A file for each speaker of a class, with a name that every file system takes."""
    pages: dict[str, str] = {}
    taken: Counter[str] = Counter()
    for row in group.rows if len(group.rows) > 1 else ():
        if row["seconds"]:
            stem = re.sub(r"[^\w-]+", "_", row["speaker"]).lower()[:_LONGEST_STEM]
            taken[stem] += 1
            number = f".{taken[stem]}" if taken[stem] > 1 else ""
            pages[row["speaker"]] = _SPEAKER_PAGE.format(stem + number)
    return pages


def _one_and_the_rest(group: Group, speaker: str) -> tuple[Group, Group | None]:
    heard = [row for row in group.rows if row["seconds"]]
    own = [row for row in heard if row["speaker"] == speaker]
    if not own:
        raise InputError(
            f"{group.source.path}: it has no speech of {speaker}; one of its speakers is "
            f"{heard[0]['speaker']}"
        )
    rest = [row for row in heard if row["speaker"] != speaker]
    return replace(group, label=speaker, rows=own), replace(group, rows=rest) if rest else None
