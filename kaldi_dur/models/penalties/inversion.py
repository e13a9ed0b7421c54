"""Reading the features back out of the keys of phone penalties."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

import numpy as np

from kaldi_dur.models.penalties.keyed import KeyedValues
from kaldi_dur.models.penalties.model import FIELDS, LearnedPenalties
from kaldi_dur.util.arrays import Doubles, Offsets


def phone_features(penalties: LearnedPenalties) -> Iterator[tuple[dict[str, Offsets], Doubles]]:
    """For each template: by field, the phone, phoneme or bucket of each feature; and their costs.

    A key is a sum with a term for each field. Trying each value of the first field against a table
    of the others' sums avoids listing every triple of phones.
    """
    features, table = penalties.features, penalties.phone_penalties
    sizes = dict.fromkeys(FIELDS, len(features.phoneme))
    sizes |= {field: int(features.phoneme.max()) + 1 for field in FIELDS if field[0] == "m"}
    sizes["d"] = len(features.bucket_starts) + 1
    keys, costs = table.keys, table.values.astype(np.float64)
    for number, template in enumerate(features.templates):
        fields = template.split()
        first, *others = (
            np.arange(1, sizes[field] + 1) * features.multipliers[FIELDS.index(field), number]
            for field in fields
        )
        sums = reduce(np.add.outer, others, np.zeros(1, np.int64)).ravel()
        places = KeyedValues.of(sums, np.arange(1.0, len(sums) + 1))
        index = np.full(len(keys), -1)
        for value, term in enumerate(first):
            place = places[keys - term]
            hits = np.flatnonzero(place)
            index[hits] = value * len(sums) + place[hits].astype(np.int64) - 1
        found = index >= 0
        values = np.unravel_index(index[found], [sizes[field] for field in fields])
        yield dict(zip(fields, values, strict=True)), costs[found]
        keys, costs = keys[~found], costs[~found]
