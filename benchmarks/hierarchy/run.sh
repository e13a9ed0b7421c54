#!/usr/bin/env bash
# Makes the figures of docs/hierarchy.md for one system: trains on train, tunes on dev, reports
# test. Phone errors and timing need alignments of test. It needs no Kaldi.
# e.g.: benchmarks/hierarchy/run.sh DATA_DIR tri3 exp/hierarchy
set -euo pipefail

if (($# != 3)); then
  echo "usage: $0 DATA_DIR SYSTEM WORK_DIR" >&2
  exit 1
fi
data=$1 system=$2 work=$3
here=$(dirname "$0")
inputs=("$data/data/lang" "$data/exp/${system}_ali")

mkdir -p "$work"
python3 "$here/local/morphs.py" "$data/data/lang" >"$work/morphs.txt"
kaldi-dur train --type hierarchical "${inputs[@]}" "$work/hierarchy.dur"
kaldi-dur train --type hierarchical --morphs "$work/morphs.txt" "${inputs[@]}" "$work/morphs.dur"
kaldi-dur train --type tree --with-hierarchy "${inputs[@]}" "$work/tree.dur"

options=()
if [ -d "$data/exp/${system}_ali_test" ]; then
  options=(--alignments "$data/exp/${system}_ali_test")
  [ "$system" != tri3 ] || python3 "$here/local/timing.py" "$data" "$work/hierarchy.dur"
fi
python3 "$here/local/compare_costs.py" ${options[@]+"${options[@]}"} \
  "$data/data" "$data/exp/$system" "$work" \
  "phones=$work/hierarchy.dur:all,-relative_scale,-absolute_scale" \
  "relative=$work/hierarchy.dur:all,-absolute_scale" \
  "absolute=$work/hierarchy.dur:all,-relative_scale" \
  "both=$work/hierarchy.dur:all" \
  "morphs=$work/morphs.dur:all" \
  "tree=$work/tree.dur:all,-relative_scale,-absolute_scale" \
  "tree_and_both=$work/tree.dur:all"
