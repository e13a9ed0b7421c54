"""The choices that training offers."""

from __future__ import annotations

from dataclasses import dataclass

from kaldi_dur.errors import InputError
from kaldi_dur.lattice.contexts import MAX_WIDTH
from kaldi_dur.models.phones.features import FEATURE_GROUPS
from kaldi_dur.util.arrays import PathLike

# Each type's phones to the left, phones to the right, and earlier durations.
DEFAULT_WIDTHS = {
    "tree": (2, 2, 0),
    "neural": (3, 2, 3),
    "triphone": (1, 1, 0),
    "hierarchical": (0, 0, 0),
}
MODEL_TYPES = tuple(DEFAULT_WIDTHS)
CRITERIA = ("log", "linear")


@dataclass(frozen=True, kw_only=True)
class TrainingOptions:
    """Each field is the `kaldi-dur train` flag of the same name. None means the type's default.

    Args:
        type: `tree`, `neural`, `triphone` or `hierarchical`.
        left_context: How many phones the model sees to the left.
        right_context: How many it sees to the right.
        previous_durations: How many earlier phones' lengths it sees.
        features: The groups of features that it sees in each phone.
        phone_classes: A file of classes, a shipped one such as `arpabet`, a list such as
            `vowels=a,e,i`, `none` to derive them all, or `auto`.
        min_leaf: The fewest phones in a leaf of the tree.
        criterion: Whether the tree splits on `log` or `linear` duration.
        pronunciations: Whether to learn how often each word is said each way.
        with_hierarchy: Whether to add the hierarchical model to another type.
        morphs: A lexicon cut into morphs, for the hierarchy.
        penalty_durations: Whether the penalties learned from errors see durations.
        max_phones: Above this many phones, utterances are sampled.
        seed: Equal seeds give equal models on one machine.
    """

    type: str = "tree"
    left_context: int | None = None
    right_context: int | None = None
    previous_durations: int | None = None
    features: tuple[str, ...] | None = None
    phone_classes: PathLike = "auto"
    min_leaf: int = 100
    criterion: str | None = None
    pronunciations: bool | None = None
    with_hierarchy: bool = False
    morphs: PathLike | None = None
    penalty_durations: bool = True
    max_phones: int = 6_000_000
    seed: int = 0

    def __post_init__(self) -> None:
        for value, allowed in [
            (self.type, MODEL_TYPES),
            (self.criterion or "log", CRITERIA),
            *((group, FEATURE_GROUPS) for group in self.feature_groups),
        ]:
            if value not in allowed:
                raise InputError(f"{value!r} is not one of: {', '.join(allowed)}")
        if not all(0 <= width <= MAX_WIDTH for width in self.widths):
            raise InputError(f"context widths go from 0 to {MAX_WIDTH}")
        if min(self.min_leaf, self.max_phones) < 1 or not 0 <= self.seed < 2**32:
            raise InputError("--min-leaf and --max-phones start from 1, and --seed has 32 bits")
        if self.morphs is not None and not self.has_hierarchy:
            raise InputError("--morphs goes with --type hierarchical or --with-hierarchy")

    @property
    def feature_groups(self) -> tuple[str, ...]:
        # Chung and Seneff's phone models know neither stress nor word position.
        default = ("phone",) if self.type == "hierarchical" else FEATURE_GROUPS
        return default if self.features is None else self.features

    @property
    def has_hierarchy(self) -> bool:
        return self.with_hierarchy or self.type == "hierarchical"

    @property
    def widths(self) -> tuple[int, int, int]:
        left, right, durations = DEFAULT_WIDTHS[self.type]
        return (
            left if self.left_context is None else self.left_context,
            right if self.right_context is None else self.right_context,
            durations if self.previous_durations is None else self.previous_durations,
        )
