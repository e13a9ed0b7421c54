"""Prints the keywords: every word of two or more syllables that TEXT has at least twice.

usage: choose_keywords.py LANG TEXT
"""

import sys
from collections import Counter

from kaldi_dur.kaldi.data.datadir import read_transcripts
from kaldi_dur.kaldi.lang.folder import Lang

LEAST_TIMES = LEAST_SYLLABLES = 2


def main(lang_dir, text):
    lang = Lang(lang_dir)
    counts = Counter(word for words in read_transcripts(text).values() for word in words)
    for word, count in sorted(counts.items()):
        if count >= LEAST_TIMES and word in lang.word_ids:
            phones = lang.pronunciations[lang.word_ids[word]][0]
            # In ARPAbet, each vowel ends in its stress digit.
            if sum(lang.base_name(phone)[-1].isdigit() for phone in phones) >= LEAST_SYLLABLES:
                print(word)


if __name__ == "__main__":
    main(*sys.argv[1:])
