"""Rescoring in memory, one utterance at a time: lattice in; lattice, words and rate out."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from kaldi_dur.costs.applied import CostApplier, CostedLattice
from kaldi_dur.costs.context import NO_CONTEXT, BestWords, Context, History
from kaldi_dur.costs.findings import Finding
from kaldi_dur.costs.monitoring import FirstPassMonitor
from kaldi_dur.costs.notices import HeldCostsNotice, warn_if_idle
from kaldi_dur.costs.once import Verdict
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.utterance import Intake, Utterance
from kaldi_dur.costs.weights import Weights, default_weights
from kaldi_dur.costs.word_costs import word_costs_for
from kaldi_dur.ctm.timing import Word
from kaldi_dur.ctm.words import best_words, can_place_words, warn_if_rough
from kaldi_dur.kaldi.exp.folders import load_system
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.kaldi.lattices.silences import SilenceLabels
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.models.adaptation.personal import PersonalModels
from kaldi_dur.models.model import DurationModel, as_model
from kaldi_dur.rate.estimation import SpeakingRate, rate_of
from kaldi_dur.util.arrays import PathLike, Seconds
from kaldi_dur.util.lazy import lazy

log = logging.getLogger(__name__)

# Each holds about 6 kB. Only a caller that names recordings and never ends them comes near this.
_MOST_NAMED_STREAMS = 100_000
# The lock is the module's, so that a rescorer can be pickled for another process.
_streams_lock = threading.Lock()


@dataclass(frozen=True, eq=False, repr=False)
class RescoredUtterance:
    """What a `Rescorer` makes of one lattice. Each part is worked out when it is first read."""

    _lang: Lang
    _transitions: TransitionModel
    _first_pass: Lattice
    _costed: CostedLattice | None
    _mbr: bool = False
    _result: Lattice | None = None

    def __repr__(self) -> str:
        return f"<RescoredUtterance: {self.lattice.num_arcs} arcs>"

    @property
    def lattice(self) -> Lattice:
        """The same paths, with every weight but the LM weight applied to their graph costs."""
        return self._result or self._first_pass

    @lazy
    def words(self) -> list[Word]:
        """The best path at the rescorer's LM weight, or its `mbr` words, with times in seconds.

        Raises KaldiDurError if its words do not fit its phones, as with another `words.txt`.
        """
        if self._costed is None:
            return []
        return best_words(self._lang, self._transitions, self._costed, self._mbr)

    @lazy
    def rate(self) -> SpeakingRate:
        """The speaking rate, averaged over the rescored paths."""
        return rate_of(self._costed) if self._costed else SpeakingRate()


class Rescorer:
    """Adds duration costs to lattices in memory. One rescorer can serve many threads at once.

    Args:
        lang: A lang, graph or Vosk model folder, or a loaded `Lang`.
        model: The duration model, or its file.
        final_mdl: The acoustic model that makes the lattices, or its loaded `TransitionModel`.
        weights: In units of graph cost; by default, `default_weights(model)`.
        frame_shift: Seconds a frame, after any subsampling, if the model's folder does not say.
        max_arcs: A lattice that would expand to more arcs than this is pruned first, with a
            warning. It bounds the time and memory of one call.
        options: Word costs, and what is known about the lattices.
        mbr: Give the words with the fewest expected errors (minimum Bayes risk), in place of
            those of the best path.
    """

    def __init__(
        self,
        lang: Lang | PathLike,
        model: DurationModel | PathLike,
        final_mdl: TransitionModel | PathLike,
        weights: Weights | None = None,
        *,
        frame_shift: Seconds | None = None,
        max_arcs: int = DEFAULT_MAX_ARCS,
        options: RescoringOptions | None = None,
        mbr: bool = False,
    ) -> None:
        lang, model, options = as_lang(lang), as_model(model), options or RescoringOptions()
        weights, system = (
            weights or default_weights(model),
            load_system(lang, final_mdl, frame_shift),
        )
        verdict = Verdict.on_paper(lang, model, weights, None, options.rescored)
        self._lang, self._transitions, self._mbr = lang, system.transitions, mbr
        self._intake = Intake(
            acoustic_scale=options.acoustic_scale, silences=SilenceLabels(lang, system.transitions)
        )
        self._models = PersonalModels(model, {speaker: speaker for speaker in model.speakers})
        self._applier = CostApplier.build(
            lang,
            model,
            system,
            weights,
            verdict=verdict,
            word_costs=word_costs_for(lang, options.word_costs),
            max_arcs=max_arcs,
            also=model.expected.spec,
        )
        self._streams: dict[tuple[str, str], RescoringStream] = {}
        # These only decide what is logged, never a result.
        self._monitor = FirstPassMonitor.of(model, system, options)
        self._notice = HeldCostsNotice("the rescorer", verdict, writes=True)
        self._has_warned_of_speaker = False

        warn_if_idle(model, weights, options)
        self._monitor.warn()
        if weights.active:
            self._notice.announce()
        # A lang folder is read on demand, and the first utterance should not wait for that.
        _ = lang.words, can_place_words(lang)
        if mbr:
            warn_if_rough(lang)

    def __repr__(self) -> str:
        return f"<Rescorer: {self._models.general!r} for {self._transitions.source}>"

    @property
    def weights(self) -> Weights:
        """The weights in use. A rescored lattice is best read at their `lmwt`."""
        return self._applier.weights

    @property
    def findings(self) -> list[Finding]:
        """How the recent lattices differ from those that the model learned from; empty if they do
        not, or if the model is from before it kept a summary of them."""
        return self._monitor.findings()

    def __call__(
        self, lattice: Lattice, speaker: str | None = None, recording: str | None = None
    ) -> RescoredUtterance:
        """Rescore `lattice`, with the model of `speaker` if the model was adapted to them.

        Calls with the same `recording`, or else the same `speaker`, are one `stream` until `end`
        is called for it. With neither, no call affects another.

        An empty lattice gives an empty lattice, no words and rate 1. One that cannot be read as
        the phones of `final_mdl` raises KaldiDurError, and the rescorer stays usable.
        """
        name = _stream_name(speaker, recording)
        if name is None:
            return self._rescored(self._applier, self._utterance(lattice, speaker), NO_CONTEXT)
        return self._named_stream(name)(lattice, speaker)

    def stream(self) -> RescoringStream:
        """Start on one recording, whose lattices come one at a time. Drop the stream at its end."""
        return RescoringStream(self)

    def end(self, speaker: str | None = None, recording: str | None = None) -> None:
        """Forget the calls that named this `recording`, or else this `speaker`."""
        if name := _stream_name(speaker, recording):
            self._streams.pop(name, None)

    def whole_recording(
        self, lattices: Iterable[Lattice], speaker: str | None = None
    ) -> list[RescoredUtterance]:
        """Rescore all the `lattices` of one recording, given in order, as `rescore` would.

        Each gains from the words after it as well as those before. No other call is affected.
        """
        utterances = [self._utterance(lattice, speaker) for lattice in lattices]
        words = [self._best_words(utterance).words for utterance in utterances]
        joined, starts = b"".join(words), list(accumulate(map(len, words), initial=0))
        contexts = (Context.around(joined, *span) for span in pairwise(starts))
        applier = self._applier
        for utterance in utterances:
            applier = applier.having_seen(utterance, self._model_of(speaker))
        return [self._rescored(applier, *each) for each in zip(utterances, contexts, strict=True)]

    def _named_stream(self, name: tuple[str, str]) -> RescoringStream:
        with _streams_lock:
            # The dictionary is kept in the order of last use.
            stream = self._streams.pop(name, None) or self.stream()
            self._streams[name] = stream
            if len(self._streams) > _MOST_NAMED_STREAMS:
                del self._streams[oldest := next(iter(self._streams))]
                log.warning("too many streams are open, so %s %s is forgotten; call end()", *oldest)
        return stream

    def _utterance(self, lattice: Lattice, speaker: str | None) -> Utterance:
        return replace(self._intake.utterance("", lattice), speaker=speaker)

    def _best_words(self, utterance: Utterance) -> BestWords:
        first_pass = self._applier.first_pass
        if first_pass is None or not utterance.lattice.num_arcs:
            return BestWords("", 0, b"", is_only_path=False)
        return first_pass.best_words("", utterance.lattice)

    def _rescored(
        self, applier: CostApplier, utterance: Utterance, context: Context
    ) -> RescoredUtterance:
        lattice, speaker = utterance.lattice, utterance.speaker
        if not lattice.num_arcs:
            return RescoredUtterance(self._lang, self._transitions, lattice, None)
        costed = applier(utterance, context, self._model_of(speaker))
        # A lattice that cannot be read as phones must fail now, even if nothing is added to it.
        _ = costed.expansion
        self._notice.heed(costed)
        self._monitor.observe(lattice, speaker, lattice.is_rescored or costed.held_costs)
        if costed.pruning_notice:
            log.warning("a lattice was %s", costed.pruning_notice)
        result = self._intake.for_writing(utterance, costed.result)
        return RescoredUtterance(self._lang, self._transitions, lattice, costed, self._mbr, result)

    def _model_of(self, speaker: str | None) -> DurationModel:
        model = self._models.general
        if speaker is not None and speaker in model.speakers:
            return self._models[speaker]
        if model.speakers and not self._has_warned_of_speaker:
            self._has_warned_of_speaker = True
            log.warning(
                "%s is adapted to %d speakers, but %s; the general model stands in",
                model.source,
                len(model.speakers),
                "no speaker was given" if speaker is None else f"not to {speaker}",
            )
        return model


def _stream_name(speaker: str | None, recording: str | None) -> tuple[str, str] | None:
    if recording:
        return "recording", recording
    return ("speaker", speaker) if speaker else None


class RescoringStream:
    """One recording as it is heard, from `Rescorer.stream`. Call it with each lattice in turn.

    It holds the words so far, which the model may have learned to favour, and whether the lattices
    so far held the costs already.
    """

    def __init__(self, rescorer: Rescorer) -> None:
        self._rescorer, self._applier, self._history = rescorer, rescorer._applier, History()

    def __call__(self, lattice: Lattice, speaker: str | None = None) -> RescoredUtterance:
        """As a call of the `Rescorer`. A lattice that raises an error leaves no trace."""
        rescorer = self._rescorer
        utterance = rescorer._utterance(lattice, speaker)
        best = rescorer._best_words(utterance)
        applier = self._applier.having_seen(utterance, rescorer._model_of(speaker))
        result = rescorer._rescored(
            applier, utterance, self._history.then(best.words, best).context
        )
        with _streams_lock:
            self._applier = applier
            if best.words:
                self._history = self._history.then(best.words, best)
        return result
