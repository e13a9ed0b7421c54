#!/usr/bin/env bash
# Makes the shipped scorer from speechocean762's train alignments, with no duration model.
set -euo pipefail

if (($# != 2)); then
  echo "usage: $0 DATA_DIR SCORER" >&2
  echo "e.g.: $0 \$KALDI_DUR_DATA conf/scorers/read-english.json" >&2
  exit 1
fi
corpus=$1/speechocean

about="fluency from 0 to 10, learned from short English sentences read by 125 children and adults"
about+=" whose first language is Mandarin, as rated by the experts of speechocean762 (Junbo Zhang"
about+=" and others, 2021). It is for practice and research, not for decisions about people"

kaldi-dur learn-ratings --about "$about" --utt2spk "$corpus/data/train/utt2spk" \
  "$corpus/data/lang" - "$corpus/exp/tri3_ali" "$corpus/data/train/utt2fluency" "$2"
