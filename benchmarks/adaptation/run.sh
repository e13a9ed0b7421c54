#!/usr/bin/env bash
# Personal duration models: the constants on dev, then the fall in perplexity on test. Each speaker
# is adapted on some utterances and measured on the others. Needs no Kaldi.
set -euo pipefail

if (($# != 2)); then
  echo "usage: $0 LIBRISPEECH_EXPERIMENT WORK_DIR" >&2
  exit 2
fi
data=$1 work=$2 here=$(dirname "$0")
lmwt=15 # The best on dev.
models=()

for type in triphone tree neural; do
  models+=("$work/$type.dur")
  [ -f "$work/$type.dur" ] ||
    kaldi-dur train --type $type "$data/data/lang" "$data/exp/tri3_ali" "$work/$type.dur"
done
python3 "$here/local/choose_constants.py" "$data" "${models[@]}"
python3 "$here/local/measure_adaptation.py" "$data" $lmwt "${models[@]}"
