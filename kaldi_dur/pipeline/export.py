"""A copy of a recogniser whose graph holds the costs that `fit` learned for it."""

from __future__ import annotations

import logging
import os
from pathlib import Path

from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.files.guard import guarded
from kaldi_dur.files.output import write_text
from kaldi_dur.kaldi.exp.jobs import read_positive
from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.models.graph_costs import GraphCosts, system_checksum
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.recogniser.export_folder import ExportLayout
from kaldi_dur.recogniser.export_graph import GRAPH_FILES, add_costs
from kaldi_dur.recogniser.export_mark import EXPORT_MARK, ExportMark, find_export
from kaldi_dur.recogniser.export_settings import VoskSettings
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

# A graph that lacks more of the words with costs than this is another recogniser's.
_MOST_ABSENT_WORDS = 0.5


@guarded()
def export(
    lang: Lang | PathLike,
    model: DurationModel | PathLike,
    out_dir: PathLike,
    *,
    tuning_only: bool = False,
    mdl: PathLike | None = None,
) -> float:
    """Copy a Vosk model or a graph folder, with learned costs added to its graph's weights.

    Returns the LM weight at which to score the new graph's lattices; they need no word penalty.
    The copy of a Vosk model is already set to it.

    Args:
        lang: The Vosk model, or the folder with `HCLG.fst` or `HCLr.fst`. It is never changed.
        model: A model that `fit` learned from that recogniser's lattices.
        out_dir: The folder to write, whole or not at all. It may be an earlier export.
        tuning_only: Apply only the best LM weight and word penalty, for comparison.
        mdl: A graph folder's acoustic model, if it is not in the folder above. It is only checked.
    """
    lang, model = as_lang(lang), as_model(model)
    graphs = _graph_files(lang)
    costs = _costs(model, tuning_only)
    _check_recogniser(lang, model, costs, mdl)
    layout = ExportLayout.of(lang)
    settings = VoskSettings.of(lang)
    # Where fit kept Vosk's own LM weight, only the baseline's shows the scale of the lattices.
    tuned = costs.lmwt if costs.forecast.strength else model.baseline.get("lmwt", costs.lmwt)
    own_lmwt = settings.own_lmwt(tuned) if settings else costs.lmwt
    by_transition, by_word = costs.transition_costs.astype(float), costs.costs_of_words(lang.words)
    with layout.copy(out_dir) as draft:
        folder = draft / layout.graph
        unpacked = [add_costs(path, folder / path.name, by_transition, by_word) for path in graphs]
        ExportMark(folder / EXPORT_MARK, costs.lmwt).save()
        if settings:
            # Of two graphs, Vosk uses the first.
            write_text(
                draft / "conf/model.conf", settings.text_at(costs.lmwt, own_lmwt, unpacked[0])
            )
    if settings and graphs[0].name == "HCLG.fst" and own_lmwt != costs.lmwt:
        log.info("Vosk's BatchModel, for GPUs, would keep the costs but ignore the new LM weight")
    if costs.forecast.strength and not tuning_only:
        for line in str(costs).removeprefix("export: ").splitlines():
            log.info("%s", line.strip())
    elif not tuning_only:
        is_tuned = costs.word_penalty or own_lmwt != costs.lmwt
        log.warning(
            "%s: held-out speech showed no gain from learned costs in the graph, so %s %s",
            model.source,
            out_dir,
            "has only the tuned LM weight and word penalty" if is_tuned else "changes no word",
        )
    return costs.lmwt


def _graph_files(lang: Lang) -> list[Path]:
    if find_export(lang):
        raise InputError(
            f"{lang.path}: it is an export, whose graph holds learned costs already; "
            "export the model or graph that it was made from"
        )
    if graphs := [lang.path / name for name in GRAPH_FILES if (lang.path / name).exists()]:
        return graphs
    raise InputError(
        f"{lang.path}: no HCLG.fst or HCLr.fst; export needs a Vosk model or a graph folder"
    )


def _costs(model: DurationModel, tuning_only: bool) -> GraphCosts:
    if (costs := model.graph_costs) is None:
        raise InputError(
            f"{model.source}: it has no costs for a graph, which only kaldi-dur fit learns, "
            "and earlier releases did not; run fit again"
        )
    return costs.tuning_only(**model.baseline) if tuning_only else costs


def _check_recogniser(
    lang: Lang, model: DurationModel, costs: GraphCosts, mdl: PathLike | None
) -> None:
    def refuse(path: PathLike, cause: str) -> MismatchError:
        return MismatchError(
            f"{model.source} was fitted for another recogniser than {path}: {cause}; "
            "run fit on this one's lattices"
        )

    if acoustic_models := _acoustic_models(lang, mdl):
        for path in acoustic_models:
            if system_checksum(read_transition_model(path)) != costs.system:
                raise refuse(path, "their transition-ids differ")
    else:
        lang.check_phones(model.phones.names, model.source)
        log.warning(
            "%s: no final.mdl is beside or above it, so it is taken to be of the recogniser that "
            "%s was fitted for; --mdl would check that",
            lang.path,
            model.source,
        )
    stated = lang.path / "num_pdfs"
    if stated.exists() and (count := read_positive(stated, whole=True)) != costs.num_pdfs:
        raise refuse(stated, f"one has {costs.num_pdfs} pdfs and the other {count:g}")
    if absent := sorted(costs.word_costs.keys() - set(lang.words.values())):
        cause = (
            f"{len(absent)} of the {len(costs.word_costs)} words with costs, such as {absent[0]}"
        )
        if len(absent) > _MOST_ABSENT_WORDS * len(costs.word_costs):
            raise refuse(lang.words_file, f"it lacks {cause}")
        log.warning("%s: it lacks %s; the forecast is for another graph", lang.words_file, cause)


def _acoustic_models(lang: Lang, mdl: PathLike | None) -> list[PathLike]:
    """Those that the graph is known to be for."""
    named = [] if mdl is None else [mdl]
    if lang.vosk:
        return [lang.vosk.mdl, *named]
    places = (lang.path, Path(os.path.abspath(lang.path)).parent, lang.path / "..")
    near = [place / "final.mdl" for place in places if (place / "final.mdl").exists()]
    return named or [*near[:1]]
