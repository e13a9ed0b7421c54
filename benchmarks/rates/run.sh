#!/usr/bin/env bash
# The figures of docs/speaking-rate.md: rates from lattices against those from forced alignments,
# on the test sets of LibriSpeech and speechocean762. Aligning the second needs $KALDI_ROOT and
# Kaldi's programs.
set -euo pipefail

if (($# != 3)); then
  echo "usage: $0 DATA_DIR SPEECHOCEAN_WAVE_DIR WORK_DIR" >&2
  echo "e.g.: $0 \$KALDI_DUR_DATA speechocean762/WAVE exp/rates" >&2
  exit 1
fi
data=$1 audio=$2 work=$3
here=$(dirname "$0")

measure() { # CORPUS ALI_DIR LM_WEIGHT
  local corpus=$data/$1 dir=$work/$1 method
  local common=(--with-times --measures --lmwt "$3" "$corpus/data/lang" "$dir/final.dur")
  # A second run reuses the model.
  [ -f "$dir/final.dur" ] ||
    kaldi-dur train "$corpus/data/lang" "$corpus/exp/tri3_ali" "$dir/final.dur"
  kaldi-dur speaking-rate --output "$dir/aligned" "${common[@]}" "$2"
  for method in lattice best-path cfrn; do
    kaldi-dur speaking-rate --method $method --output "$dir/$method" \
      "${common[@]}" "$corpus/exp/tri3/decode_test"
  done
  printf '\n## %s\n\n' "$1"
  python3 "$here/local/compare.py" "$corpus/data/test/utt2spk" "$dir"
}

aligned=$work/speechocean/exp/ali_test
[ -f "$aligned/ali.1.gz" ] ||
  "$here/local/align_speechocean.sh" "$data/speechocean" "$audio" "$work/speechocean" >&2
# The LM weights are the best for dev with no durations.
measure librispeech "$data/librispeech/exp/tri3_ali_test" 15
measure speechocean "$aligned" 22
