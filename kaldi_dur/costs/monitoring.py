"""A running check that lattices are like those that a model learned from."""

from __future__ import annotations

import logging
import threading
from collections import deque
from typing import Any

from kaldi_dur.costs.findings import (
    Finding,
    depth_finding,
    duration_finding,
    other_recogniser,
    scale_findings,
)
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.kaldi.exp.folders import System
from kaldi_dur.kaldi.exp.transition_model import TransitionModel
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.contexts import PhoneFlag
from kaldi_dur.lattice.measurement import LatticeMeasurement, measure_lattice
from kaldi_dur.models.first_pass import FirstPassSummary, recogniser_digest
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.phones.phone_set import PhoneSet

log = logging.getLogger(__name__)

# The first lattices are all measured, and then one in every _STRIDE.
_FIRST = 20
_STRIDE = 25
_WINDOW = 30
# Warnings are due after every so many measurements, which is enough to name a scale exactly.
_CHECK_EVERY = 10


class FirstPassMonitor:
    """Compares recent lattices with a model's `summary`, and warns once of each kind of finding.

    With no summary it finds nothing. Lattices come to it already divided by `acoustic_scale`,
    which it needs only to name the right one. Many threads may share it. A worker process can
    `sample` with its own copy, and send the measurements to its parent to `add`.
    """

    def __init__(
        self,
        summary: FirstPassSummary | None,
        transitions: TransitionModel,
        phones: PhoneSet,
        acoustic_scale: float = 1.0,
    ) -> None:
        self._summary, self._transitions = summary, transitions
        self._is_speech = phones.having(PhoneFlag.SCORED)
        self._acoustic_scale = acoustic_scale
        self._is_same_recogniser = not summary or (
            summary.recogniser == recogniser_digest(transitions)
        )
        self._lock = threading.Lock()
        self._recent: deque[LatticeMeasurement] = deque(maxlen=_WINDOW)
        self._to_skip = self._sampled = self._added = 0
        self._warned_of: set[str] = set()

    @classmethod
    def of(
        cls, model: DurationModel, system: System, options: RescoringOptions
    ) -> FirstPassMonitor:
        return cls(model.first_pass, system.transitions, model.phones, options.acoustic_scale)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def observe(
        self, lattice: Lattice, speaker: str | None = None, is_rescored: bool = False
    ) -> None:
        self.add(self.sample(lattice, speaker, is_rescored))

    def sample(
        self, lattice: Lattice, speaker: str | None = None, is_rescored: bool = False
    ) -> LatticeMeasurement | None:
        """Measure the lattice if its turn has come."""
        if self._summary is None:
            return None
        with self._lock:
            if self._to_skip:
                self._to_skip -= 1
                return None
            self._sampled += 1
            self._to_skip = _STRIDE - 1 if self._sampled >= _FIRST else 0
        return measure_lattice(lattice, self._transitions, self._is_speech, speaker, is_rescored)

    def add(self, measurement: LatticeMeasurement | None) -> None:
        if measurement is None:
            return
        with self._lock:
            self._recent.append(measurement)
            self._added += 1
            is_due = self._added % _CHECK_EVERY == 0
        if is_due:
            self.warn()

    def findings(self) -> list[Finding]:
        """What differs in the recent lattices; it is empty again once they are as they were."""
        if self._summary is None:
            return []
        with self._lock:
            recent = list(self._recent)
        found: list[Finding | None] = []
        if not self._is_same_recogniser:
            found.append(other_recogniser(self._transitions.source))
            found += [depth_finding(self._summary, recent)] if recent else []
        elif recent:
            found += scale_findings(self._summary, recent, self._acoustic_scale)
        if recent:
            found.append(duration_finding(self._summary, recent))
        return [finding for finding in found if finding]

    def warn(self) -> None:
        """Log each finding of a new kind. Call it after the last lattice too."""
        for finding in self.findings():
            with self._lock:
                is_new = finding.kind not in self._warned_of
                self._warned_of.add(finding.kind)
            if is_new:
                log.warning("%s", finding)
