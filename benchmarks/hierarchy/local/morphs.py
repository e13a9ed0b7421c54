"""Prints a morph file for an English lexicon, by rule: a word has an affix if it is spelled and
pronounced as another word with that affix.

usage: morphs.py LANG
"""

import sys

from kaldi_dur.kaldi.lang.folder import Lang

PREFIXES = {"UN": ["AH0 N"], "RE": ["R IY0", "R IH0"], "DIS": ["D IH0 S"], "MIS": ["M IH0 S"]}
SUFFIXES = {
    "S": ["S", "Z", "IH0 Z", "AH0 Z"],
    "'S": ["S", "Z", "IH0 Z", "AH0 Z"],
    "ES": ["IH0 Z", "AH0 Z"],
    "ED": ["T", "D", "IH0 D", "AH0 D"],
    "ING": ["IH0 NG"],
    "LY": ["L IY0"],
    "NESS": ["N AH0 S"],
    "LESS": ["L AH0 S"],
    "FUL": ["F AH0 L"],
    "MENT": ["M AH0 N T"],
}
SHORTEST_ROOT = 3


def cut(word, phones, lexicon):
    def is_root(spelling, sounds):
        return len(spelling) >= SHORTEST_ROOT and (spelling, sounds) in lexicon

    for suffix, endings in SUFFIXES.items():
        stem = word.removesuffix(suffix)
        for ending in endings if stem != word else ():
            rest = phones.removesuffix(f" {ending}")
            # A silent E drops, and a last consonant doubles.
            for root in (stem, f"{stem}E", *([stem[:-1]] if stem[-2:-1] == stem[-1:] else [])):
                if rest != phones and is_root(root, rest):
                    return f"{cut(root, rest, lexicon)} [suffix] {ending}"
    for prefix, beginnings in PREFIXES.items():
        root = word.removeprefix(prefix)
        for beginning in beginnings if root != word else ():
            rest = phones.removeprefix(f"{beginning} ")
            if rest != phones and is_root(root, rest):
                return f"[prefix] {beginning} {cut(root, rest, lexicon)}"
    return f"[root] {phones}"


def main(folder):
    lang = Lang(folder)
    lexicon = {
        (lang.words[word], " ".join(map(lang.base_name, phones)))
        for word, found in lang.pronunciations.items()
        for phones in found
        if lang.silence_phones.isdisjoint(phones)
    }
    for word, phones in sorted(lexicon):
        if (morphs := cut(word, phones, lexicon)).count("[") > 1:
            print(word, morphs)


if __name__ == "__main__":
    main(*sys.argv[1:])
