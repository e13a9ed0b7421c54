# The public API. __init__.py reads this list, and imports each name when it is first used.
from kaldi_dur.corpus.aligned import collect_examples as collect_examples
from kaldi_dur.corpus.filters import WordFilter as WordFilter
from kaldi_dur.costs.findings import Finding as Finding
from kaldi_dur.costs.options import RescoringOptions as RescoringOptions
from kaldi_dur.costs.weights import Weights as Weights
from kaldi_dur.costs.weights import default_weights as default_weights
from kaldi_dur.ctm.formats import ctm_lines as ctm_lines
from kaldi_dur.ctm.formats import write_textgrids as write_textgrids
from kaldi_dur.ctm.timing import TimedUnit as TimedUnit
from kaldi_dur.ctm.timing import Word as Word
from kaldi_dur.ctm.units import TimedUtterance as TimedUtterance
from kaldi_dur.ctm.units import timed_utterances as timed_utterances
from kaldi_dur.ctm.unlikely import UnlikelyWord as UnlikelyWord
from kaldi_dur.ctm.unlikely import unlikely_words as unlikely_words
from kaldi_dur.errors import KaldiDurError as KaldiDurError
from kaldi_dur.evaluation.comparison import FolderComparison as FolderComparison
from kaldi_dur.evaluation.comparison import compare_folders as compare_folders
from kaldi_dur.evaluation.grid import Grid as Grid
from kaldi_dur.evaluation.grid import SearchRange as SearchRange
from kaldi_dur.evaluation.scoring import Score as Score
from kaldi_dur.evaluation.scoring import score as score
from kaldi_dur.evaluation.significance import Comparison as Comparison
from kaldi_dur.evaluation.significance import compare as compare
from kaldi_dur.evaluation.wer import WordErrors as WordErrors
from kaldi_dur.kaldi.exp.transition_model import read_transition_model as read_transition_model
from kaldi_dur.kaldi.lang.folder import Lang as Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice as Lattice
from kaldi_dur.kaldi.lattices.lattice import read_lattices as read_lattices
from kaldi_dur.models.adaptation.fitting import adapt as adapt
from kaldi_dur.models.forecast import Forecast as Forecast
from kaldi_dur.models.from_alignments import perplexity as perplexity
from kaldi_dur.models.model import DurationModel as DurationModel
from kaldi_dur.models.model import load_model as load_model
from kaldi_dur.models.options import TrainingOptions as TrainingOptions
from kaldi_dur.papers.decoding.counts import train_bounds as train_bounds
from kaldi_dur.papers.decoding.decoder import Recogniser as Recogniser
from kaldi_dur.papers.decoding.settings import DecoderSettings as DecoderSettings
from kaldi_dur.papers.decoding.tuning import tune_decoder as tune_decoder
from kaldi_dur.papers.decoding.utterances import decode as decode
from kaldi_dur.papers.deletion.fragments import fragment_words as fragment_words
from kaldi_dur.papers.deletion.graphs import make_skip_graph as make_skip_graph
from kaldi_dur.papers.deletion.graphs import make_skip_training_graphs as make_skip_training_graphs
from kaldi_dur.papers.deletion.reestimation import learn_skips as learn_skips
from kaldi_dur.papers.deletion.reestimation import seed_skips as seed_skips
from kaldi_dur.papers.deletion.skip_lang import add_skip_arcs as add_skip_arcs
from kaldi_dur.papers.deletion.skips import read_skips as read_skips
from kaldi_dur.papers.deletion.transition_rescoring import (
    apply_word_transitions as apply_word_transitions,
)
from kaldi_dur.papers.deletion.variants import SkipRules as SkipRules
from kaldi_dur.papers.deletion.variants import add_deletions as add_deletions
from kaldi_dur.papers.deletion.word_transitions import (
    estimate_word_transitions as estimate_word_transitions,
)
from kaldi_dur.papers.keywords.scoring import score_keywords as score_keywords
from kaldi_dur.papers.keywords.search import find_keywords as find_keywords
from kaldi_dur.papers.warping.factors import Warping as Warping
from kaldi_dur.papers.warping.normalisation import warp_features as warp_features
from kaldi_dur.papers.warping.replacement import replace_lattices as replace_lattices
from kaldi_dur.papers.warping.retiming import retime_ctm as retime_ctm
from kaldi_dur.pipeline.audio.fitting import fit_audio as fit_audio
from kaldi_dur.pipeline.audio.formats import format_transcripts as format_transcripts
from kaldi_dur.pipeline.audio.transcription import Transcript as Transcript
from kaldi_dur.pipeline.audio.transcription import transcribe as transcribe
from kaldi_dur.pipeline.demo import run_demo as run_demo
from kaldi_dur.pipeline.description import describe_model as describe_model
from kaldi_dur.pipeline.export import export as export
from kaldi_dur.pipeline.fit.running import fit as fit
from kaldi_dur.pipeline.listing import PhonePenalty as PhonePenalty
from kaldi_dur.pipeline.listing import WordPenalty as WordPenalty
from kaldi_dur.pipeline.listing import phone_penalties as phone_penalties
from kaldi_dur.pipeline.listing import word_penalties as word_penalties
from kaldi_dur.pipeline.rescorer import RescoredUtterance as RescoredUtterance
from kaldi_dur.pipeline.rescorer import Rescorer as Rescorer
from kaldi_dur.pipeline.training import train as train
from kaldi_dur.pipeline.tuning import Tuning as Tuning
from kaldi_dur.pipeline.tuning import tune as tune
from kaldi_dur.profile.regression import learn_ratings as learn_ratings
from kaldi_dur.profile.scorer import Scorer as Scorer
from kaldi_dur.profile.scorer import load_scorer as load_scorer
from kaldi_dur.profile.tables import timing_profile as timing_profile
from kaldi_dur.rate.estimation import SpeakingRate as SpeakingRate
from kaldi_dur.rate.estimation import speaker_rates as speaker_rates
from kaldi_dur.rate.estimation import speaking_rates as speaking_rates
from kaldi_dur.rate.measures import SpeechMeasures as SpeechMeasures
from kaldi_dur.rate.measures import speech_measures as speech_measures
from kaldi_dur.rate.tables import read_rates as read_rates
from kaldi_dur.recogniser.settings import Beams as Beams
from kaldi_dur.report.findings import examine as examine
from kaldi_dur.report.folder import write_report as write_report
from kaldi_dur.report.profile_folder import write_profile_report as write_profile_report
from kaldi_dur.rescoring.archives import RescoringCounts as RescoringCounts
from kaldi_dur.rescoring.archives import rescore_table as rescore_table
from kaldi_dur.rescoring.folder import rescore as rescore

__version__: str
