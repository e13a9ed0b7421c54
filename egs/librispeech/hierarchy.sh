#!/usr/bin/env bash
# Makes the figures of docs/hierarchy.md: trains on train, tunes on dev, reports test.
# e.g.: egs/librispeech/hierarchy.sh DATA_DIR [WORK_DIR]
set -euo pipefail

if [ $# -lt 1 ] || [ $# -gt 2 ]; then
  echo "usage: $0 DATA_DIR [WORK_DIR]" >&2
  exit 1
fi
data=$1
work=${2:-exp/hierarchy}
here=$(dirname "$0")
lang=$data/data/lang

mkdir -p "$work"
rm -f "$work/done"
python3 "$here/hierarchy_morphs.py" "$lang" >"$work/morphs.txt"

for system in tri3 chain; do
  ali=$data/exp/${system}_ali
  dir=$work/$system
  kaldi-dur train --type hierarchical "$lang" "$ali" "$dir/hierarchy.dur"
  kaldi-dur train --type hierarchical --morphs "$work/morphs.txt" "$lang" "$ali" "$dir/morphs.dur"
  kaldi-dur train --type tree --with-hierarchy "$lang" "$ali" "$dir/tree.dur"
done

python3 "$here/hierarchy_timing.py" "$data" "$work/tri3/hierarchy.dur" | tee "$work/timing.txt"
for system in tri3 chain; do
  python3 "$here/hierarchy_errors.py" "$data" "$system" "$work/$system" |
    tee "$work/$system/errors.txt"
done
touch "$work/done"
