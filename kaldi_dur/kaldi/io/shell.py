"""The files that an extended filename reads or writes, as far as can be told without a shell."""

from __future__ import annotations

import glob
import os
import re
import shlex
from collections.abc import Iterator
from itertools import groupby

_REDIRECTIONS = (">", ">>", ">|", "&>", "&>>", ">&")
_SEPARATORS = ("|", "|&", "||", "&&", ";", "&", "(", ")", ">(")
_WRITE_SPECIFIER = re.compile(r"((?:\w+,)*(?:ark|scp)(?:,\w+)*):(.*[^|\s])\s*", re.DOTALL)


def _shell_words(command: str) -> list[str]:
    lexer = shlex.shlex(command, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    try:
        return list(lexer)
    except ValueError:
        return command.split()


def _expansions(word: str) -> list[str]:
    expanded = os.path.expanduser(os.path.expandvars(word))
    return [word, expanded, *sorted(glob.glob(expanded))]


def files_read_by(name: str) -> list[str]:
    if not name.rstrip().endswith("|"):
        candidates = [name, name.rpartition(":")[0]]
    else:
        words = _shell_words(name)
        words += [word.partition(":")[2] for word in words]
        candidates = [path for word in words for path in _expansions(word)]
    return [path for path in dict.fromkeys(candidates) if os.path.isfile(path)]


def _outputs_of(command: list[str]) -> Iterator[str]:
    """Of one program in a pipeline."""
    arguments, words = [], iter(command)
    for word in words:
        if word in _REDIRECTIONS:
            yield next(words, "")
        elif word == "<":
            next(words, "")
        # The 2 of `2>log` is no argument.
        elif not word.isdigit():
            arguments.append(word)
    program = os.path.basename(arguments[0]) if arguments else ""
    if program in ("tee", "sponge"):
        yield from arguments[1:]
    elif program == "dd":
        yield from (word[3:] for word in arguments if word.startswith("of="))
    elif program == "cp":
        yield arguments[-1]
    # A Kaldi program's output is its last argument.
    elif arguments and (specifier := _WRITE_SPECIFIER.fullmatch(arguments[-1])):
        options, target = specifier[1].split(","), specifier[2].strip()
        if "ark" in options:
            for part in target.split(",", 1) if "scp" in options else [target]:
                yield from files_written_by(part)


def files_written_by(name: str) -> list[str]:
    """The file that an extended filename names, or the existing ones that its pipe writes."""
    if not name.lstrip().startswith("|"):
        return [] if name.strip() in ("", "-") else [name]
    commands = groupby(_shell_words(name), _SEPARATORS.__contains__)
    targets = (word for _, command in commands for word in _outputs_of(list(command)))
    paths = (path for target in targets for path in _expansions(target))
    # A folder that the shell has yet to make or to spell out cannot be checked.
    return [path for path in dict.fromkeys(paths) if os.path.lexists(path)]
