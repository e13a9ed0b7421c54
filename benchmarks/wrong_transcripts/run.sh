#!/usr/bin/env bash
# Does timing reveal a wrong transcript? Half of some LibriSpeech dev transcripts get one wrong,
# missing or extra word, and Kaldi aligns them. From there on, kaldi-dur sees only TextGrids.
# Needs flac, $KALDI_ROOT and Kaldi's programs. Stages: 0 align, 1 train, 2 measure.
set -euo pipefail

if (($# < 3 || $# > 4)); then
  echo "usage: $0 DATA_DIR DEV_CLEAN_DIR WORK_DIR [FIRST_STAGE]" >&2
  echo "e.g.: $0 DATA_DIR LibriSpeech/dev-clean exp/wrong_transcripts" >&2
  exit 1
fi
here=$(cd "$(dirname "$0")" && pwd) corpus=$(cd "$1" && pwd) audio=$(cd "$2" && pwd) stage=${4:-0}
wsj=${KALDI_ROOT:?set it to your Kaldi folder}/egs/wsj/s5
per_speaker=50

mkdir -p "$3/data/dev" "$3/data/local"
cd "$3"
ln -sfn "$wsj/steps" "$wsj/utils" "$corpus/conf" .
export PATH=$PWD/utils:$PATH LC_ALL=C
touch path.sh

if ((stage <= 0)); then
  cp -rf --no-preserve=mode "$corpus/data/local/dict" data/local
  utils/prepare_lang.sh data/local/dict '<UNK>' data/local/lang data/lang >&2
  cp -f --no-preserve=mode "$corpus"/data/dev/{text,utt2spk,spk2utt} data/dev
  while IFS='- ' read -r speaker chapter number _; do
    file=$audio/$((10#$speaker))/$chapter/$((10#$speaker))-$chapter-$number.flac
    echo "$speaker-$chapter-$number flac -cds ${file@Q} |"
  done <data/dev/utt2spk >data/dev/wav.scp
  utils/subset_data_dir.sh --per-spk data/dev $per_speaker data/wrong >&2
  python3 "$here/local/corrupt.py" data/lang/words.txt data/wrong/text data/wrong/edits
  steps/make_mfcc.sh --nj 1 data/wrong >&2
  steps/compute_cmvn_stats.sh data/wrong >&2
  steps/align_fmllr.sh --nj 1 data/wrong data/lang "$corpus/exp/tri3" exp/ali_wrong >&2
fi

if ((stage <= 1)); then
  to_textgrids() { # TEXT ALI_DIR OUT_DIR
    kaldi-dur ctm --text "$1" --textgrids "$3" data/lang - "$2"
  }
  to_textgrids "$corpus/data/train/text" "$corpus/exp/tri3_ali" textgrids/train
  to_textgrids data/wrong/text exp/ali_wrong textgrids/wrong
  kaldi-dur train - textgrids/train exp/final.dur
fi

python3 "$here/local/measure.py" data/wrong/edits textgrids/wrong exp/final.dur
