#!/usr/bin/env bash
# The report for the LibriSpeech chain system's test set, with a model fitted on dev.
set -euo pipefail

if (($# < 1 || $# > 2)); then
  echo "usage: $0 DATA_DIR [WORK_DIR]" >&2
  echo "e.g.: $0 \$KALDI_DUR_DATA/librispeech exp/report" >&2
  exit 1
fi
data=$1 work=${2:-exp/report}
lang=$data/data/lang model=$work/chain.dur

# A second run reuses the model.
[ -f "$model" ] || kaldi-dur fit "$lang" "$data/exp/chain/decode_dev" "$data/data/dev/text" "$model" >&2

time kaldi-dur report --utt2spk "$data/data/test/utt2spk" \
  "$lang" "$model" "$data/exp/chain/decode_test" "$data/data/test/text" "$work/test"
