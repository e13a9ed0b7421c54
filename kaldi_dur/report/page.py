"""The words of the page, around its plots and tables."""

from __future__ import annotations

import html
from collections.abc import Iterator, Mapping

from kaldi_dur import __version__
from kaldi_dur.evaluation.wer import WordErrors
from kaldi_dur.kaldi.io.options import option_name
from kaldi_dur.report.change_tables import change_tables
from kaldi_dur.report.findings import Findings
from kaldi_dur.report.outcome import Outcome, Side
from kaldi_dur.report.rankings import penalty_tables, word_tables
from kaldi_dur.report.template import PAGE
from kaldi_dur.report.text import as_html, counted, readable
from kaldi_dur.report.trees import scoring_tree

# With fewer, resampling has too little to vary, and its interval is too narrow to trust.
_LEAST_CHANGED = 6

Plots = Mapping[str, str]
# Its id, heading and body.
Section = tuple[str, str, str]


def _unit(errors: WordErrors) -> str:
    return "character" if errors.cer else "word"


def verdict(outcome: Outcome) -> str:
    before, after, comparison = outcome.before.errors, outcome.after.errors, outcome.comparison
    if not before.total.errors and not after.total.errors:
        return f"There are no {_unit(after)} errors, before or after rescoring."
    name, changed = after.name, comparison.better + comparison.worse
    if not changed:
        return f"{name} stays at <b>{before.wer:.2f}%</b>: no utterance gained or lost an error."
    moved = f"{name} goes from <b>{before.wer:.2f}%</b> to <b>{after.wer:.2f}%</b> with rescoring"
    if not before.total.errors:
        return f"{moved}; there was no error to fix."
    low, high = comparison.interval
    if changed < _LEAST_CHANGED:
        judgement = "Too few utterances changed to tell this from chance."
    elif low <= 0 <= high:
        judgement = "The interval includes 0, so this may be chance."
    else:
        judgement = f"The whole interval is a {'gain' if high < 0 else 'loss'}."
    return (
        f"{moved}, a relative change of <b>{comparison.change:+.1f}%</b> (95% interval "
        f"{low:+.1f}% to {high:+.1f}%; Wilcoxon p = {comparison.p_value:.2g}). {judgement}"
    )


def _code(text: object) -> str:
    return f"<code>{as_html(text)}</code>"


def _summary(found: Findings) -> str:
    errors, model = found.outcome.after.errors, found.model
    partial = " Transcripts with no lattice are left out." * errors.partial
    caution = model.learned_from.caution(errors.utterances)
    caution = f" <b>Beware: {caution}.</b>" if caution else ""
    return (
        f'<p class="aside">{_code(found.decode_dir)} against {_code(found.text)}: '
        f"{counted(len(errors.utterances), 'utterance')}, "
        f"{counted(errors.total.words, _unit(errors))}. "
        f"Rescored by {_code(model.source)}, of type {as_html(model.kind)}, on frames of "
        f"{1000 * model.frame_shift:g} ms.{partial}</p>\n"
        f'<p class="verdict">{verdict(found.outcome)}{caution}</p>'
        + "".join(f'<p class="wrong">Beware: {as_html(each)}.</p>' for each in found.unlike)
    )


def _totals(outcome: Outcome) -> str:
    def row(name: str, side: Side) -> str:
        total, (low, high) = side.errors.total, side.interval
        counts = (total.errors, total.insertions, total.deletions, total.substitutions)
        cells = [f"{side.errors.wer:.2f}", f"{low:.2f} to {high:.2f}"]
        cells += [f"{count:,}" for count in counts]
        cells += [f"{side.weights.lmwt:g}", f"{side.weights.word_penalty:.3g}"]
        return f"<tr><th>{name}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"

    rate = f"{outcome.after.errors.name} (%)"
    names = ("", rate, "95% interval", "errors", "ins", "del", "sub", "LM weight", "penalty")
    if outcome.after.tuned_here:
        choice = (
            "Both rows have their best LM weight and word penalty on this set, not on a dev set."
        )
    elif outcome.before.tuned_here:
        choice = (
            "Before has its best LM weight and word penalty on this set, not on a dev set, which "
            "favours it a little. After has the weights that were given; if they were tuned on "
            "this set, that favours them more."
        )
    else:
        choice = (
            "Both rows have an LM weight and word penalty that were chosen on a dev set. "
            "If that was this set, the change is flattered."
        )
    return (
        f'<div class="wide"><table class="totals"><tr>{"".join(f"<th>{n}</th>" for n in names)}'
        f"</tr>{row('before', outcome.before)}{row('after', outcome.after)}</table></div>"
        f'<p class="aside">{choice}</p>'
    )


def _figure(plot: str, caption: str) -> str:
    return f'<figure><div class="wide">{plot}</div><figcaption>{caption}</figcaption></figure>'


def _errors(found: Findings, plots: Plots) -> Iterator[Section]:
    outcome = found.outcome
    caption = (
        "Lines are 95% intervals from resampling utterances. Judge a gain by the one on the "
        "right: it compares each utterance with itself, so it can exclude 0 while those on the "
        "left overlap."
    )
    if not outcome.before.errors.total.errors:
        caption = "With no error before, there is no relative change to draw."
    heading = f"{_unit(outcome.after.errors).capitalize()} errors"
    yield "wer", heading, _figure(plots["wer"], caption) + _totals(outcome)

    body = "<p>Pass <code>--utt2spk</code> to see whom the model helps and whom it harms.</p>"
    if speakers := found.speaker_errors:
        helped = sum(speaker.after < speaker.before for speaker in speakers)
        harmed = sum(speaker.after > speaker.before for speaker in speakers)
        caption = "The most helped come first. A change of a few errors may be chance."
        body = (
            f"<p>Of {counted(len(speakers), 'speaker')}, errors fall for <b>{helped:,}</b> and "
            f"rise for <b>{harmed:,}</b>.</p>{_figure(plots['speaker-errors'], caption)}"
        )
    yield "speaker-errors", "Errors by speaker", body


def _words(found: Findings, plots: Plots) -> Iterator[Section]:
    unit = _unit(found.outcome.after.errors)
    key = (
        f'<p class="aside">Counts are before → after. A {unit} is <b>missed</b> when it was said '
        "but not recognised, and <b>spurious</b> when it was recognised but not said, so a "
        f"substitution counts under two {unit}s.</p>"
    )
    yield "words", f"{unit.capitalize()}s helped and harmed", word_tables(found.words, unit) + key
    if found.penalties:
        key = (
            '<p class="aside">Costs are in units of graph cost, and come on top of those of '
            "durations. Only words in these lattices are listed, and words that sound alike share "
            "a cost. A phone pays every cost that matches it. <code>kaldi-dur info --words</code> "
            "and <code>--phones</code> list them all.</p>"
        )
        yield "penalties", "Largest penalties", penalty_tables(found.penalties) + key


def _utterances(found: Findings, plots: Plots) -> Iterator[Section]:
    comparison = found.outcome.comparison
    key = (
        "The largest changes come first, and only the places that changed are shown. Under each "
        "word is its <b>duration / expected duration</b>, also drawn as a bar and a tick. "
        "Wrong words are red and underlined."
    )
    for name, way, changes, total in (
        ("fixed", "fewer", found.fixed, comparison.better),
        ("broken", "more", found.broken, comparison.worse),
    ):
        lead = f"{counted(total, 'utterance')} with {way} errors than before."
        body = f"<p>{lead} {key if changes else ''}</p>{change_tables(changes, total, found.rates)}"
        key = "" if changes else key
        yield name, name.capitalize(), body


def _confidence(found: Findings, plots: Plots) -> Iterator[Section]:
    if found.reliability:
        caption = (
            "The words that <code>kaldi-dur ctm</code> gives, grouped by their confidence. On the "
            "dotted line, a confidence is the true chance that the word is right."
        )
        if (entropy := found.reliability.cross_entropy) is not None:
            caption += f" Normalised cross-entropy is {entropy:.2f}; a constant guess gets 0."
        yield "confidence", "Confidence", _figure(plots["confidence"], caption)


def _rates(found: Findings, plots: Plots) -> Iterator[Section]:
    errors = found.outcome.after.errors
    caption = (
        "Expected over actual time of speech, against the model with no speaker adaptation. "
        "A dot is an utterance (a long row shows a sample); a diamond is the whole row's rate."
    )
    if found.utt2spk is None:
        caption += " Pass <code>--utt2spk</code> for one row a speaker."
    if silent := len(errors.utterances) - len(found.rates):
        caption += f" Left out here and below, for lack of speech: {counted(silent, 'utterance')}."
    yield "speakers", "Rates by speaker", _figure(plots["speakers"], caption)
    caption = "Bands hold equal numbers of utterances, at their median rate, with 95% intervals."
    yield "wer-by-rate", f"{errors.name} against rate", _figure(plots["wer-by-rate"], caption)


def _tuning(found: Findings, plots: Plots) -> Iterator[Section]:
    outcome = found.outcome
    used = {"lmwt": outcome.after.weights.lmwt} | outcome.after.weights.active
    flags = " ".join(f"<code>{option_name(name)}={value:g}</code>" for name, value in used.items())
    caption = (
        f"{outcome.after.errors.name} as two weights move and the others stay; the circle marks "
        f"those in use. If this is your test set, choose no weight from it. In use: {flags}"
    )
    yield "tuning", "Tuning surface", _figure(plots["tuning"], caption)


def _tree(found: Findings, plots: Plots) -> Iterator[Section]:
    if (clusters := scoring_tree(found.model)) is None:
        return
    leaves = clusters.tree.num_leaves
    size = (
        f"<p>The tree that scores phones has {leaves:,} {'leaf' if leaves == 1 else 'leaves'}, "
        f"from {counted(round(clusters.count.sum()), 'training phone')}.</p>"
    )
    source = (
        "the lattices' best paths, unless you pass <code>--alignments</code>"
        if found.alignments is None
        else _code(found.alignments)
    )
    captions = {
        "importances": "<code>phone</code> is the phone that is timed, <code>phone[+1]</code> the "
        "next, and <code>frames[-1]</code> the length of the one before. <code>syllable</code> "
        "counts syllables within the word, and is 0 in silence. <code>mark-1</code> is stress or "
        "tone 1. Classes named <code>shortest-N%</code> and <code>neighbours-N</code> come from "
        "the data: the shortest phones, and phones with similar neighbours.",
        "tree": "Each box has its question, and the mean and number of its training phones.",
        "clusters": "Well-filled leaves from short to long, each headed by its commonest phonemes. "
        f"Bars count the phones of {source}; the curve is the leaf's distribution from training.",
    }
    figures = "".join(_figure(plots[name], caption) for name, caption in captions.items())
    summary = "<summary>Show its questions and leaves</summary>"
    yield "tree", "The tree", f"{size}<details>{summary}{figures}</details>"


def _skips(found: Findings, plots: Plots) -> Iterator[Section]:
    if found.skips is not None:
        from kaldi_dur.papers.deletion.skips import DEFAULT_PRUNE

        unlikely = int((found.skips < DEFAULT_PRUNE).sum())
        caption = (
            f"After Ko and Mak's Figure 4. Of {counted(len(found.skips), 'skip arc')}, the "
            f"{unlikely:,} with a probability under {DEFAULT_PRUNE:g} are not drawn."
        )
        yield "skips", "Phone skips", _figure(plots["skips"], caption)


def render_page(found: Findings, plots: Plots) -> str:
    parts = (_errors, _words, _utterances, _confidence, _rates, _tuning, _tree, _skips)
    sections = [section for part in parts for section in part(found, plots)]
    return PAGE.substitute(
        title=html.escape(f"Duration report: {readable(str(found.decode_dir))}"),
        heading="Duration report",
        summary=_summary(found),
        links=" ".join(f'<a href="#{name}">{heading}</a>' for name, heading, _ in sections),
        sections="\n".join(
            f'<section id="{name}"><h2>{heading}</h2>\n{body}\n</section>'
            for name, heading, body in sections
        ),
        version=__version__,
    )
