"""Print the results of run.sh as Markdown.

usage: tables.py TEXT OUT_DIR
"""

import sys
from pathlib import Path

from kaldi_dur.decoding.settings import SCHEMES, flag, read_settings
from kaldi_dur.decoding.tuning import tuned_names
from kaldi_dur.evaluation.significance import compare, wer_interval
from kaldi_dur.evaluation.wer import WordErrors
from kaldi_dur.kaldi.datadir import read_transcripts

SPEEDS = ("natural", "fast", "slow")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def header(title: str, *cells: str) -> None:
    print(f"\n### {title}\n")
    row(*cells)
    print("|---" * len(cells) + "|")


def change(before: WordErrors, after: WordErrors) -> str:
    result = compare(before, after)
    low, high = result.interval
    return f"{result.change:+.1f}% [{low:+.0f}, {high:+.0f}]"


def main(text: Path, out: Path) -> None:
    references = read_transcripts(text)

    def errors(speed: str, name: str) -> WordErrors:
        return WordErrors.count(references, read_transcripts(out / speed / f"{name}.txt"))

    for speed in SPEEDS:
        header(f"Test, {speed}", "scheme", "WER", "ins", "del", "sub", "errors against baseline")
        for scheme in SCHEMES:
            found = errors(speed, scheme)
            low, high = wer_interval(found)
            gain = "" if scheme == "baseline" else change(errors(speed, "baseline"), found)
            row(f"`{scheme}`", f"{found.wer:.2f} [{low:.1f}, {high:.1f}]", *found.total[1:], gain)

    columns = ("settings", "test", "`baseline`", "`bd`", "`bd+src`", "`bd+src` against `bd`")
    header("Rate compensation", *columns)
    for label, suffix in (("tuned", ""), ("paper's, scale 1/9", ".untuned")):
        for speed in SPEEDS:
            three = [errors(speed, scheme + suffix) for scheme in ("baseline", "bd", "bd+src")]
            row(label, speed, *(f"{found.wer:.2f}" for found in three), change(*three[1:]))

    header("Tuned settings", "scheme", "dev WER", "settings")
    for scheme in SCHEMES:
        values = read_settings(out / f"{scheme}.conf")
        flags = " ".join(f"{flag(name)}={values[name]:g}" for name in tuned_names(scheme)[::-1])
        row(f"`{scheme}`", (out / f"{scheme}.dev").read_text().split()[1], f"`{flags}`")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
