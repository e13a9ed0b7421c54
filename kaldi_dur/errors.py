"""Every exception that kaldi-dur raises for a cause the user can put right."""

from __future__ import annotations

import importlib
from types import ModuleType


class KaldiDurError(Exception):
    """One line that names the file, the utterance if there is one, and the cause."""


class InputError(KaldiDurError):
    """A file is missing, cut short or malformed, or an option makes no sense."""


class MismatchError(InputError):
    """Files are each sound but do not belong together."""


class UtteranceError(InputError):
    """One utterance is unusable; the others may be fine."""


class OutputError(KaldiDurError):
    """An output could not be written. Nothing is left in its place."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise KaldiDurError(
            f"this needs {module}; install kaldi-dur with its '{extra}' extra, "
            f"for example: pip install '.[{extra}]' ({error})"
        ) from error
