"""Give every other transcript one error, in place, and list the errors. Run by run.sh.

usage: corrupt.py WORDS_TXT TEXT EDITS

A line of EDITS is: utterance, kind, and the place of the error in the new transcript.
"""

import random
import sys
from itertools import cycle

from kaldi_dur.files.output import write_text
from kaldi_dur.kaldi.data.datadir import read_transcripts
from kaldi_dur.kaldi.io.symbols import read_symbols

KINDS = ("wrong", "missing", "extra")
FEWEST_WORDS = 4


def main(words_txt, text, edits):
    rng, kinds = random.Random(0), cycle(KINDS)
    transcripts, vocabulary = read_transcripts(text), set(read_symbols(words_txt).values())
    # New words are drawn from running text, so most are short and common, as real slips are.
    tokens = [word for words in transcripts.values() for word in words if word in vocabulary]
    lines = []
    for key, words in list(transcripts.items())[::2]:
        if len(words) < FEWEST_WORDS:
            continue
        kind, place = next(kinds), rng.randrange(len(words))
        other = rng.choice([token for token in tokens if token != words[place]])
        replacement = {"wrong": [other], "missing": [], "extra": [other, words[place]]}[kind]
        words[place : place + 1] = replacement
        lines.append(f"{key} {kind} {place}\n")
    write_text(text, "".join(f"{key} {' '.join(words)}\n" for key, words in transcripts.items()))
    write_text(edits, "".join(lines))


if __name__ == "__main__":
    main(*sys.argv[1:])
