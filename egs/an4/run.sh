#!/usr/bin/env bash
# Yang et al.'s Table 1 on AN4: every scheme tuned on dev, then run on test and on a fast and a
# slow copy of test. Needs no Kaldi programs, and takes about five minutes on one core.
set -euo pipefail

if (($# < 1 || $# > 2)); then
  echo "usage: $0 AN4_DIR [OUT_DIR]" >&2
  echo "AN4_DIR holds data/{lang,train,dev,test}, exp/mono_ali, and exp/mono with its" >&2
  echo "loglikes_{dev,test}.ark. The tables go to standard output and OUT_DIR/results.md." >&2
  exit 2
fi
an4=$1
out=${2:-exp/an4}
here=$(dirname "$0")
schemes=(baseline bd1 bd cd cd+bd cd-a cd+bd-a bd+src)
system=("$an4/data/lang" "$out/bounds" "$an4/exp/mono/final.mdl")
mkdir -p "$out"

kaldi-dur train-bounds "$an4/data/lang" "$an4/exp/mono_ali" "$an4/data/train/text" "$out/bounds" \
  >"$out/bounds.tsv"

for scheme in "${schemes[@]}"; do
  echo "tuning $scheme" >&2
  kaldi-dur tune-decoder --scheme "$scheme" "${system[@]}" "ark:$an4/exp/mono/loglikes_dev.ark" \
    "$an4/data/dev/text" "$out/$scheme.conf" >"$out/$scheme.dev"
done

# The copies are decoded with the same settings: a recogniser is not told how fast it will be
# spoken to.
for copy in natural:1 fast:1.4 slow:0.7; do
  speed=${copy%:*}
  loglikes=ark:$out/$speed/loglikes.ark
  python3 "$here/local/resample.py" "${copy#*:}" "ark:$an4/exp/mono/loglikes_test.ark" "$loglikes"
  for scheme in "${schemes[@]}"; do
    kaldi-dur decode --config "$out/$scheme.conf" --output "$out/$speed/$scheme.txt" \
      "${system[@]}" "$loglikes"
  done
  # At Kaldi's scale, with the paper's thresholds.
  for scheme in baseline bd bd+src; do
    kaldi-dur decode --scheme "$scheme" --acoustic-scale 0.111111 \
      --output "$out/$speed/$scheme.untuned.txt" "${system[@]}" "$loglikes"
  done
done

python3 "$here/local/tables.py" "$an4/data/test/text" "$out" | tee "$out/results.md"
