#!/usr/bin/env bash
# Aligns speechocean762's test transcripts with Kaldi, into WORK_DIR/exp/ali_test. Run by run.sh.
#
# usage: align_speechocean.sh DATA_DIR WAVE_DIR WORK_DIR
set -euo pipefail
corpus=$(cd "$1" && pwd) audio=$(cd "$2" && pwd)
wsj=${KALDI_ROOT:?set it to your Kaldi folder}/egs/wsj/s5

mkdir -p "$3/data/test" "$3/data/local"
cd "$3"
ln -sfn "$wsj/steps" "$wsj/utils" "$corpus/conf" .
export PATH=$PWD/utils:$PATH LC_ALL=C
touch path.sh

cp -rf --no-preserve=mode "$corpus/data/local/dict" data/local
utils/prepare_lang.sh data/local/dict "$(cat "$corpus/data/lang/oov.txt")" data/local/lang data/lang
cp -f --no-preserve=mode "$corpus"/data/test/{text,utt2spk,spk2utt} data/test
while IFS='- ' read -r speaker number _; do
  echo "$speaker-$number $audio/SPEAKER$speaker/$number.WAV"
done <data/test/utt2spk >data/test/wav.scp
steps/make_mfcc.sh --nj 1 data/test
steps/compute_cmvn_stats.sh data/test
steps/align_fmllr.sh --nj 1 data/test data/lang "$corpus/exp/tri3" exp/ali_test
