"""A cost for each word by its length alone, in phones and in frames."""

from __future__ import annotations

import numpy as np

from kaldi_dur.costs.compiled import CompiledCost
from kaldi_dur.costs.context import Context
from kaldi_dur.costs.cost import Cost, Feature, Setting, TrainingSpeech
from kaldi_dur.costs.registry import register
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.files.storage import State, require
from kaldi_dur.lattice.contexts import ContextSpec
from kaldi_dur.lattice.expansion import Expansion
from kaldi_dur.models.terms import Terms, word_values
from kaldi_dur.util.arrays import Doubles

_LONGEST_WORD_PHONES = 16
# In phones of mean length.
_LONGEST_WORD_TIME = 32


@register
class WordLengths(Cost):
    """Its table has a row for each number of phones and a column for each number of frames, both
    from 0. Longer words share the last row or column."""

    name = "word_length_scale"
    help = "times the cost that fit learned for each length of word"
    title = "word lengths"
    prior = 0.5
    kind = "timing"
    features = {
        "one_phone": Feature(0.2),
        "two_phones": Feature(0.2),
        "log_phones": Feature(0.2),
        "tempo": Feature(0.25, "timing"),
        "tempo_squared": Feature(0.2, "timing"),
    }
    needs = ("word_boundaries",)
    weights_version = 2
    spec = ContextSpec(words=True)

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        # Models of format 2 hold only the weighted sum.
        tables = self.state["table"] if "table" in self.state else self.state["by_feature"]
        self._table: Doubles = self.by_column(tables.astype(np.float64))
        is_whole = self._table.ndim == 2 + (len(self.columns) > 1) and self._table.size
        require(is_whole, "its table of word lengths is broken")

    @classmethod
    def learn(cls, speech: TrainingSpeech) -> State | None:
        """A word's tempo is the log of its phones' mean length, over that of all phones."""
        model = speech.model
        shape = (_LONGEST_WORD_PHONES + 1, round(_LONGEST_WORD_TIME * model.mean_frames) + 1)
        phones, frames = np.indices(shape).clip(1)
        tempo = np.log(frames / (phones * model.mean_frames))
        tables = [phones == 1, phones == 2, np.log(phones), tempo, tempo**2]
        return {"by_feature": np.array(tables, np.float32)}

    @property
    def columns(self) -> list[str]:
        return [self.name] if "table" in self.state else list(super().columns)

    def compiled(self, spec: ContextSpec) -> CompiledCost | None:
        if len(self.columns) > 1:
            return None
        return CompiledCost.of_terms(Terms(words=[("lengths", self._table)]))

    def arc_costs(self, utterance: Utterance, context: Context, expansion: Expansion) -> Doubles:
        assert expansion.words is not None
        by_word = (word_values(("lengths", table), expansion.words) for table in self._table)
        return np.array([expansion.arc_words.sum_of(costs) for costs in by_word])
