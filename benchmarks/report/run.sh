#!/usr/bin/env bash
# The report for the LibriSpeech GMM system's test set, with a tree trained on train and tuned on dev.
set -euo pipefail

if (($# < 1 || $# > 2)); then
  echo "usage: $0 DATA_DIR [WORK_DIR]" >&2
  echo "e.g.: $0 \$KALDI_DUR_DATA/librispeech exp/report" >&2
  exit 1
fi
data=$1 work=${2:-exp/report}
lang=$data/data/lang model=$work/tree.dur weights=$work/tree.conf
dev_dir=$data/exp/tri3/decode_dev dev_text=$data/data/dev/text

# A second run reuses the model and its weights.
[ -f "$model" ] || kaldi-dur train "$lang" "$data/exp/tri3_ali" "$model"
[ "$weights" -nt "$model" ] || kaldi-dur tune "$lang" "$model" "$dev_dir" "$dev_text" "$weights" >&2

time kaldi-dur report --config "$weights" --dev-text "$dev_text" --dev-baseline "$dev_dir" \
  --utt2spk "$data/data/test/utt2spk" --alignments "$data/exp/tri3_ali_test" \
  "$lang" "$model" "$data/exp/tri3/decode_test" "$data/data/test/text" "$work/test"
