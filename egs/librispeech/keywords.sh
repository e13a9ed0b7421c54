#!/usr/bin/env bash
# Makes the figures of docs/keywords.md. Keywords, pairs and weights come from dev; figures are of
# test. The models and weights are hierarchy.sh's, which is run first unless WORK_DIR has them.
# e.g.: egs/librispeech/keywords.sh DATA_DIR [WORK_DIR]
set -euo pipefail

if [ $# -lt 1 ] || [ $# -gt 2 ]; then
  echo "usage: $0 DATA_DIR [WORK_DIR]" >&2
  exit 1
fi
data=$1
work=${2:-exp/hierarchy}
here=$(dirname "$0")

[ -f "$work/done" ] || "$here/hierarchy.sh" "$data" "$work" >&2

for system in tri3 chain; do
  dir=$work/$system
  python3 "$here/keywords_choose.py" "$data" "$system" "$dir"
  reports=()
  for row in none phones relative absolute both tree+both; do
    model=$dir/hierarchy.dur
    [ "$row" != tree+both ] || model=$dir/tree.dur
    reports+=("$dir/$row.scores")
    kaldi-dur keywords --config "$dir/$row.conf" --pairs "$dir/pairs.txt" \
      --text "$data/data/test/text" --alignments "$data/exp/${system}_ali_test" \
      --output "$dir/$row.hits" \
      "$data/data/lang" "$model" "$data/exp/$system/decode_test" "$dir/keywords.txt" \
      >"$dir/$row.scores"
  done
  python3 "$here/keywords_summary.py" "${reports[@]}" | tee "$dir/keywords_summary.txt"
done
