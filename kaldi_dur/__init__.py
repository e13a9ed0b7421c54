"""Phone duration models for Kaldi and Vosk: fewer word errors, word times, and speakers' timing.

The names in `__all__` are the public API, and they keep working from release to release.
Everything in the submodules may change.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

__version__ = "0.3.0"

if TYPE_CHECKING:
    from kaldi_dur.corpus.aligned import collect_examples
    from kaldi_dur.corpus.filters import WordFilter
    from kaldi_dur.costs.findings import Finding
    from kaldi_dur.costs.options import RescoringOptions
    from kaldi_dur.costs.weights import Weights, default_weights
    from kaldi_dur.ctm.formats import ctm_lines, write_textgrids
    from kaldi_dur.ctm.timing import TimedUnit, Word
    from kaldi_dur.ctm.units import TimedUtterance, timed_utterances
    from kaldi_dur.ctm.unlikely import UnlikelyWord, unlikely_words
    from kaldi_dur.decoding.counts import train_bounds
    from kaldi_dur.decoding.decoder import Recogniser
    from kaldi_dur.decoding.settings import DecoderSettings
    from kaldi_dur.decoding.tuning import tune_decoder
    from kaldi_dur.decoding.utterances import decode
    from kaldi_dur.deletion.fragments import fragment_words
    from kaldi_dur.deletion.graphs import make_skip_graph, make_skip_training_graphs
    from kaldi_dur.deletion.reestimation import learn_skips, seed_skips
    from kaldi_dur.deletion.skip_lang import add_skip_arcs
    from kaldi_dur.deletion.skips import read_skips
    from kaldi_dur.deletion.transition_rescoring import apply_word_transitions
    from kaldi_dur.deletion.variants import SkipRules, add_deletions
    from kaldi_dur.deletion.word_transitions import estimate_word_transitions
    from kaldi_dur.errors import KaldiDurError
    from kaldi_dur.evaluation.comparison import FolderComparison, compare_folders
    from kaldi_dur.evaluation.grid import Grid, SearchRange
    from kaldi_dur.evaluation.scoring import Score, score
    from kaldi_dur.evaluation.significance import Comparison, compare
    from kaldi_dur.evaluation.wer import WordErrors
    from kaldi_dur.kaldi.exp.transition_model import read_transition_model
    from kaldi_dur.kaldi.lang.folder import Lang
    from kaldi_dur.kaldi.lattices.lattice import Lattice, read_lattices
    from kaldi_dur.keywords.scoring import score_keywords
    from kaldi_dur.keywords.search import find_keywords
    from kaldi_dur.models.adaptation.fitting import adapt
    from kaldi_dur.models.forecast import Forecast
    from kaldi_dur.models.from_alignments import perplexity
    from kaldi_dur.models.model import DurationModel, load_model
    from kaldi_dur.models.options import TrainingOptions
    from kaldi_dur.pipeline.audio.fitting import fit_audio
    from kaldi_dur.pipeline.audio.formats import format_transcripts
    from kaldi_dur.pipeline.audio.transcription import Transcript, transcribe
    from kaldi_dur.pipeline.demo import run_demo
    from kaldi_dur.pipeline.description import describe_model
    from kaldi_dur.pipeline.export import export
    from kaldi_dur.pipeline.fit.running import fit
    from kaldi_dur.pipeline.listing import (
        PhonePenalty,
        WordPenalty,
        phone_penalties,
        word_penalties,
    )
    from kaldi_dur.pipeline.rescorer import RescoredUtterance, Rescorer
    from kaldi_dur.pipeline.training import train
    from kaldi_dur.pipeline.tuning import Tuning, tune
    from kaldi_dur.profile.regression import learn_ratings
    from kaldi_dur.profile.scorer import Scorer, load_scorer
    from kaldi_dur.profile.tables import timing_profile
    from kaldi_dur.rate.estimation import SpeakingRate, speaker_rates, speaking_rates
    from kaldi_dur.rate.measures import SpeechMeasures, speech_measures
    from kaldi_dur.rate.tables import read_rates
    from kaldi_dur.recogniser.settings import Beams
    from kaldi_dur.report.findings import examine
    from kaldi_dur.report.folder import write_report
    from kaldi_dur.report.profile_folder import write_profile_report
    from kaldi_dur.rescoring.archives import RescoringCounts, rescore_table
    from kaldi_dur.rescoring.folder import rescore
    from kaldi_dur.warping.factors import Warping
    from kaldi_dur.warping.normalisation import warp_features
    from kaldi_dur.warping.replacement import replace_lattices
    from kaldi_dur.warping.retiming import retime_ctm

__all__ = [
    "Beams",
    "Comparison",
    "DecoderSettings",
    "DurationModel",
    "Finding",
    "FolderComparison",
    "Forecast",
    "Grid",
    "KaldiDurError",
    "Lang",
    "Lattice",
    "PhonePenalty",
    "Recogniser",
    "RescoredUtterance",
    "Rescorer",
    "RescoringCounts",
    "RescoringOptions",
    "Score",
    "Scorer",
    "SearchRange",
    "SkipRules",
    "SpeakingRate",
    "SpeechMeasures",
    "TimedUnit",
    "TimedUtterance",
    "TrainingOptions",
    "Transcript",
    "Tuning",
    "UnlikelyWord",
    "Warping",
    "Weights",
    "Word",
    "WordErrors",
    "WordFilter",
    "WordPenalty",
    "adapt",
    "add_deletions",
    "add_skip_arcs",
    "apply_word_transitions",
    "collect_examples",
    "compare",
    "compare_folders",
    "ctm_lines",
    "decode",
    "default_weights",
    "describe_model",
    "estimate_word_transitions",
    "examine",
    "export",
    "find_keywords",
    "fit",
    "fit_audio",
    "format_transcripts",
    "fragment_words",
    "learn_ratings",
    "learn_skips",
    "load_model",
    "load_scorer",
    "make_skip_graph",
    "make_skip_training_graphs",
    "perplexity",
    "phone_penalties",
    "read_lattices",
    "read_rates",
    "read_skips",
    "read_transition_model",
    "replace_lattices",
    "rescore",
    "rescore_table",
    "retime_ctm",
    "run_demo",
    "score",
    "score_keywords",
    "seed_skips",
    "speaker_rates",
    "speaking_rates",
    "speech_measures",
    "timed_utterances",
    "timing_profile",
    "train",
    "train_bounds",
    "transcribe",
    "tune",
    "tune_decoder",
    "unlikely_words",
    "warp_features",
    "word_penalties",
    "write_profile_report",
    "write_report",
    "write_textgrids",
]

# Names are imported on first use, so that a command loads only what it needs.
_HOMES = {
    "corpus.aligned": ("collect_examples",),
    "corpus.filters": ("WordFilter",),
    "costs.findings": ("Finding",),
    "costs.options": ("RescoringOptions",),
    "costs.weights": ("Weights", "default_weights"),
    "ctm.formats": ("ctm_lines", "write_textgrids"),
    "ctm.timing": ("TimedUnit", "Word"),
    "ctm.units": ("TimedUtterance", "timed_utterances"),
    "ctm.unlikely": ("UnlikelyWord", "unlikely_words"),
    "decoding.counts": ("train_bounds",),
    "decoding.decoder": ("Recogniser",),
    "decoding.settings": ("DecoderSettings",),
    "decoding.tuning": ("tune_decoder",),
    "decoding.utterances": ("decode",),
    "deletion.fragments": ("fragment_words",),
    "deletion.graphs": ("make_skip_graph", "make_skip_training_graphs"),
    "deletion.reestimation": ("learn_skips", "seed_skips"),
    "deletion.skip_lang": ("add_skip_arcs",),
    "deletion.skips": ("read_skips",),
    "deletion.transition_rescoring": ("apply_word_transitions",),
    "deletion.variants": ("SkipRules", "add_deletions"),
    "deletion.word_transitions": ("estimate_word_transitions",),
    "errors": ("KaldiDurError",),
    "evaluation.comparison": ("FolderComparison", "compare_folders"),
    "evaluation.grid": ("Grid", "SearchRange"),
    "evaluation.scoring": ("Score", "score"),
    "evaluation.significance": ("Comparison", "compare"),
    "evaluation.wer": ("WordErrors",),
    "kaldi.exp.transition_model": ("read_transition_model",),
    "kaldi.lang.folder": ("Lang",),
    "kaldi.lattices.lattice": ("Lattice", "read_lattices"),
    "keywords.scoring": ("score_keywords",),
    "keywords.search": ("find_keywords",),
    "models.adaptation.fitting": ("adapt",),
    "models.forecast": ("Forecast",),
    "models.from_alignments": ("perplexity",),
    "models.model": ("DurationModel", "load_model"),
    "models.options": ("TrainingOptions",),
    "pipeline.audio.fitting": ("fit_audio",),
    "pipeline.audio.formats": ("format_transcripts",),
    "pipeline.audio.transcription": ("Transcript", "transcribe"),
    "pipeline.demo": ("run_demo",),
    "pipeline.description": ("describe_model",),
    "pipeline.export": ("export",),
    "pipeline.fit.running": ("fit",),
    "pipeline.listing": ("PhonePenalty", "WordPenalty", "phone_penalties", "word_penalties"),
    "pipeline.rescorer": ("RescoredUtterance", "Rescorer"),
    "pipeline.training": ("train",),
    "pipeline.tuning": ("Tuning", "tune"),
    "profile.regression": ("learn_ratings",),
    "profile.scorer": ("Scorer", "load_scorer"),
    "profile.tables": ("timing_profile",),
    "rate.estimation": ("SpeakingRate", "speaker_rates", "speaking_rates"),
    "rate.measures": ("SpeechMeasures", "speech_measures"),
    "rate.tables": ("read_rates",),
    "recogniser.settings": ("Beams",),
    "report.findings": ("examine",),
    "report.folder": ("write_report",),
    "report.profile_folder": ("write_profile_report",),
    "rescoring.archives": ("RescoringCounts", "rescore_table"),
    "rescoring.folder": ("rescore",),
    "warping.factors": ("Warping",),
    "warping.normalisation": ("warp_features",),
    "warping.replacement": ("replace_lattices",),
    "warping.retiming": ("retime_ctm",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"kaldi_dur.{home}"), name)
        raise AttributeError(f"module 'kaldi_dur' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
