#!/usr/bin/env bash
# Makes the figures of docs/tree.md with the GMM systems: trains on train, tunes on dev, reports
# test. It needs no Kaldi.
# e.g.: benchmarks/tree/run.sh LIBRISPEECH_DIR SPEECHOCEAN_DIR exp/tree
set -euo pipefail

if (($# != 3)); then
  echo "usage: $0 LIBRISPEECH_DIR SPEECHOCEAN_DIR WORK_DIR" >&2
  exit 1
fi
librispeech=$1 speechocean=$2 work=$3
here=$(dirname "$0")

train() { # DATA_DIR MODEL OPTION...
  kaldi-dur train --quiet "${@:3}" "$1/data/lang" "$1/exp/tri3_ali" "$2"
}

ablate() { # NAME OPTION...: a row of the paper's Table 3
  train "$librispeech" "$work/ablation.dur" "${@:2}"
  echo "$1: $(kaldi-dur perplexity --quiet "$librispeech/data/lang" "$work/ablation.dur" \
    "$librispeech/exp/tri3_ali_dev" | tail -n 1)"
}

mkdir -p "$work"
ablate "phone and classes" --left-context 0 --right-context 0 --features phone,classes
ablate "+ stress, word boundary, syllable number" --left-context 0 --right-context 0
ablate "+ two previous phones" --right-context 0
ablate "+ two next phones"
ablate "+ two previous durations" --previous-durations 2
ablate "four previous phones and durations" --left-context 4 --previous-durations 4
ablate "two next phones, with classes from the data" --phone-classes none

python3 "$here/local/earlier_durations.py" "$librispeech" "$speechocean"
python3 "$here/local/alternatives.py" "$librispeech"

for data in "$librispeech" "$speechocean"; do
  echo "$data"
  dir=$work/$(basename "$data")
  train "$data" "$dir/default.dur"
  train "$data" "$dir/durations.dur" --previous-durations 2
  train "$data" "$dir/paper.dur" --previous-durations 2 --criterion linear
  python3 "$here/../hierarchy/local/compare_costs.py" "$data/data" "$data/exp/tri3" "$dir" \
    "default=$dir/default.dur:all" "durations=$dir/durations.dur:all" \
    "paper=$dir/paper.dur:dur_scale,phone_penalty"
done
