"""The lang folder that a command is given, where `-` means that there is none."""

from __future__ import annotations

import numpy as np

from kaldi_dur.intervals.listed_lang import ListedLang
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.lattice.contexts import PhoneFlag
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import PathLike


def lang_or_phone_list(
    lang: Lang | PathLike | None, source: PathLike, model: DurationModel | None = None
) -> Lang:
    """For None or `-`, the phones of `model`; failing that, those of the TextGrids in `source`."""
    if lang is not None and lang != "-":
        return as_lang(lang)
    if model is None:
        return ListedLang.of_textgrids(source)
    speech = np.flatnonzero(model.phones.having(PhoneFlag.SCORED)).tolist()
    return ListedLang(model.source, model.phones.names, model.phones.names.keys() - set(speech))
