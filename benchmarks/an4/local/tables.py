"""Print the results of run.sh as Markdown.

usage: tables.py TEXT OUT_DIR
"""

import sys
from pathlib import Path

from kaldi_dur import WordErrors, compare
from kaldi_dur.kaldi.data.datadir import read_transcripts
from kaldi_dur.papers.decoding.settings import SCHEMES

SPEEDS = ("fast", "natural", "slow")
ROWS = {
    "matched": "`baseline`, tuned at each tempo",
    **{scheme: f"`{scheme}`" for scheme in SCHEMES},
    "default": "`cd+src`, not tuned",
}


def main(text: Path, out: Path) -> None:
    references = read_transcripts(text)

    def errors(speed: str, name: str) -> WordErrors:
        return WordErrors.count(references, read_transcripts(out / f"test_{speed}/{name}.txt"))

    def cell(speed: str, name: str) -> str:
        found = errors(speed, name)
        if name == "matched":
            return f"{found.wer:.2f}"
        result = compare(errors(speed, "matched"), found)
        low, high = result.interval
        return f"{found.wer:.2f}, {result.change:+.0f}% [{low:+.0f}, {high:+.0f}]"

    print(f"| scheme | {' | '.join(SPEEDS)} |\n|---|---|---|---|")
    for name, label in ROWS.items():
        print(f"| {label} | {' | '.join(cell(speed, name) for speed in SPEEDS)} |")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
