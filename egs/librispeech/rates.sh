#!/usr/bin/env bash
# The figures of docs/speaking-rate.md: rates from lattices against those from forced alignments,
# the choice of the MLLR constants on dev, and what adaptation gains on test. Needs no Kaldi.
set -euo pipefail

if (($# < 1 || $# > 2)); then
  echo "usage: $0 DATA_DIR [WORK_DIR]" >&2
  echo "e.g.: $0 \$KALDI_DUR_DATA/librispeech exp/rates" >&2
  exit 1
fi
data=$1 work=${2:-exp/rates}
here=$(dirname "$0")
lang=$data/data/lang
# The best for dev with no durations.
lmwt=15
mkdir -p "$work"

for type in tree triphone; do
  model=$work/$type.dur weights=$work/$type.conf rates=$work/rates_$type
  # A second run reuses the models and their weights.
  [ -f "$model" ] || kaldi-dur train --type $type "$lang" "$data/exp/tri3_ali" "$model"
  [ "$weights" -nt "$model" ] ||
    kaldi-dur tune "$lang" "$model" "$data/exp/tri3/decode_dev" "$data/data/dev/text" "$weights" >&2

  mkdir -p "$rates"
  for method in lattice best-path cfrn; do
    kaldi-dur speaking-rate --method $method --lmwt $lmwt \
      "$lang" "$model" "$data/exp/tri3/decode_test" >"$rates/$method"
  done
  kaldi-dur speaking-rate "$lang" "$model" "$data/exp/tri3_ali_test" >"$rates/aligned"
  kaldi-dur speaking-rate --method cfrn \
    "$lang" "$model" "$data/exp/tri3_ali_test" >"$rates/aligned-cfrn"

  printf '\n## %s: rates on test\n\n' $type
  python3 "$here/compare_rates.py" "$data/data/test/text" "$rates"
  printf '\n## %s: adaptation on test\n\n' $type
  python3 "$here/measure_adaptation.py" "$data" "$model" "$weights" $lmwt
done

printf '\n## The MLLR constants on dev\n\n'
python3 "$here/choose_mllr.py" "$data" "$work/tree.dur" "$work/triphone.dur"
