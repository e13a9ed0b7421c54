"""The words of the page, around its plots and tables."""

from __future__ import annotations

import html
from collections.abc import Iterator, Mapping

from kaldi_dur import __version__
from kaldi_dur.deletion.skips import DEFAULT_PRUNE
from kaldi_dur.kaldi.io.options import option_name
from kaldi_dur.report.change_tables import change_tables
from kaldi_dur.report.findings import Findings
from kaldi_dur.report.outcome import Outcome, Side
from kaldi_dur.report.template import PAGE
from kaldi_dur.report.text import as_html, counted, readable
from kaldi_dur.report.trees import drawn_tree

# With fewer, resampling has too little to vary, and its interval is too narrow to trust.
_LEAST_CHANGED = 6


def verdict(outcome: Outcome) -> str:
    before, after, comparison = outcome.before.errors, outcome.after.errors, outcome.comparison
    if not before.total.errors and not after.total.errors:
        return "There are no word errors, without or with durations."
    changed = comparison.better + comparison.worse
    if not changed:
        return f"WER stays at <b>{before.wer:.2f}%</b>: no utterance gained or lost an error."
    moved = f"WER goes from <b>{before.wer:.2f}%</b> to <b>{after.wer:.2f}%</b> with durations"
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
        f"{counted(len(errors.utterances), 'utterance')}, {counted(errors.total.words, 'word')}. "
        f"Rescored by {_code(model.source)}, of type {as_html(model.kind)}, on frames of "
        f"{1000 * model.frame_shift:g} ms.{partial}</p>\n"
        f'<p class="verdict">{verdict(found.outcome)}{caution}</p>'
    )


def _totals(outcome: Outcome) -> str:
    def row(name: str, side: Side) -> str:
        total, (low, high) = side.errors.total, side.interval
        counts = (total.errors, total.insertions, total.deletions, total.substitutions)
        cells = [f"{side.errors.wer:.2f}", f"{low:.2f} to {high:.2f}"]
        cells += [f"{count:,}" for count in counts]
        cells += [f"{side.weights.lmwt:g}", f"{side.weights.word_penalty:.3g}"]
        return f"<tr><th>{name}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"

    names = ("", "WER (%)", "95% interval", "errors", "ins", "del", "sub", "LM weight", "penalty")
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


def _which_tree(found: Findings) -> str:
    clusters = drawn_tree(found.model)
    leaves = clusters.tree.num_leaves
    size = (
        f"It has {leaves:,} {'leaf' if leaves == 1 else 'leaves'}, "
        f"from {counted(round(clusters.count.sum()), 'training phone')}."
    )
    if clusters is found.model.scorer:
        return f"<p>The tree drawn here and below is the one that scores phones. {size}</p>"
    return (
        f"<p>A {as_html(found.model.kind)} model scores phones without a tree. The tree drawn here "
        "and below is its <b>tree of expected durations</b>, which gives speaking rates and "
        f"plays no part in rescoring. {size}</p>"
    )


def _sections(found: Findings, plots: Mapping[str, str]) -> Iterator[tuple[str, str, str]]:
    """(id, heading, body) of each."""
    outcome, comparison = found.outcome, found.outcome.comparison

    def figure(name: str, caption: str) -> str:
        plot = f'<div class="wide">{plots[name]}</div>'
        return f"<figure>{plot}<figcaption>{caption}</figcaption></figure>"

    caption = (
        "Lines are 95% intervals from resampling utterances. Judge a gain by the one on the "
        "right: it compares each utterance with itself, so it can exclude 0 while those on the "
        "left overlap."
    )
    if not outcome.before.errors.total.errors:
        caption = "With no error before, there is no relative change to draw."
    yield "wer", "Word errors", figure("wer", caption) + _totals(outcome)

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

    if found.reliability:
        caption = (
            "The words that <code>kaldi-dur ctm</code> gives, grouped by their confidence. On the "
            "dotted line, a confidence is the true chance that the word is right."
        )
        if (entropy := found.reliability.cross_entropy) is not None:
            caption += f" Normalised cross-entropy is {entropy:.2f}; a constant guess gets 0."
        yield "confidence", "Confidence", figure("confidence", caption)

    caption = (
        "<code>phone</code> is the phone that is timed, <code>phone[+1]</code> the next, and "
        "<code>frames[-1]</code> the length of the one before. <code>syllable</code> counts "
        "syllables within the word, and is 0 in silence. <code>mark-1</code> is stress or tone 1."
    )
    yield "importances", "Importances", _which_tree(found) + figure("importances", caption)
    caption = "Each box has its question, and the mean and number of its training phones."
    yield "tree", "Top of the tree", figure("tree", caption)

    source = (
        "the lattices' best paths, unless you pass <code>--alignments</code>"
        if found.alignments is None
        else _code(found.alignments)
    )
    caption = (
        "Well-filled leaves from short to long, each headed by its commonest phonemes. Bars count "
        f"the phones of {source}; the curve is the leaf's distribution from training."
    )
    yield "clusters", "Clusters", figure("clusters", caption)

    caption = (
        "Expected over actual time of speech, against the model with no speaker adaptation. "
        "A dot is an utterance (a long row shows a sample); a diamond is the whole row's rate."
    )
    if found.utt2spk is None:
        caption += " Pass <code>--utt2spk</code> for one row a speaker."
    if silent := len(outcome.after.errors.utterances) - len(found.rates):
        caption += f" Left out here and below, for lack of speech: {counted(silent, 'utterance')}."
    yield "speakers", "Rates by speaker", figure("speakers", caption)
    caption = "Bands hold equal numbers of utterances, at their median rate, with 95% intervals."
    yield "wer-by-rate", "WER against rate", figure("wer-by-rate", caption)

    used = {"lmwt": outcome.after.weights.lmwt} | outcome.after.weights.active
    flags = " ".join(f"<code>{option_name(name)}={value:g}</code>" for name, value in used.items())
    caption = (
        "WER as two weights move and the others stay; the circle marks those in use. If this is "
        f"your test set, choose no weight from it. In use: {flags}"
    )
    yield "tuning", "Tuning surface", figure("tuning", caption)

    if found.skips is not None:
        unlikely = int((found.skips < DEFAULT_PRUNE).sum())
        caption = (
            f"After Ko and Mak's Figure 4. Of {counted(len(found.skips), 'skip arc')}, the "
            f"{unlikely:,} with a probability under {DEFAULT_PRUNE:g} are not drawn."
        )
        yield "skips", "Phone skips", figure("skips", caption)


def render_page(found: Findings, plots: Mapping[str, str]) -> str:
    sections = list(_sections(found, plots))
    return PAGE.substitute(
        title=html.escape(f"Duration report: {readable(str(found.decode_dir))}"),
        summary=_summary(found),
        links=" ".join(f'<a href="#{name}">{heading}</a>' for name, heading, _ in sections),
        sections="\n".join(
            f'<section id="{name}"><h2>{heading}</h2>\n{body}\n</section>'
            for name, heading, body in sections
        ),
        version=__version__,
    )
