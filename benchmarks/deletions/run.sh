#!/usr/bin/env bash
# Ko and Mak's Table 3 on speechocean762, decoded by Kaldi with the same beams and fMLLR transforms
# throughout. It needs $KALDI_ROOT, and Kaldi's programs and kaldi-dur on the path.
# Stages: 0 lang folders, features and fMLLR; 1 retraining; 2 decoding; 3 the words' own transition
# probabilities; 4 the table. Finished steps are not repeated.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)

if (($# < 3 || $# > 5)); then
  echo "usage: $0 DATA_DIR WAVE_DIR WORK_DIR [FIRST_STAGE [LAST_STAGE]]" >&2
  exit 1
fi
corpus=$(cd "$1" && pwd) wave=$(cd "$2" && pwd)
first_stage=${4:-0} last_stage=${5:-4}
min_phones=4
# The stage's default of 0.01 makes the graph just over 1.3 times the control's.
prune=0.015
beams=(--acwt 0.04 --beam 9 --max-active 700 --lattice-beam 5)
declare -A training=(
  [control]="--skips false"
  [contexts_kept]="--keep-contexts true"
  [contexts_changed]="--keep-contexts false"
)
read -ra systems <<<"${SYSTEMS:-control contexts_kept contexts_changed}"

mkdir -p "$3"
cd "$3"
ln -sfn "${KALDI_ROOT:?set it to your Kaldi folder}"/egs/wsj/s5/{steps,utils} "$corpus/conf" .
# shellcheck disable=SC2016
echo 'export PATH=$PWD/utils:$PATH LC_ALL=C' >path.sh
# shellcheck source=/dev/null
. ./path.sh

in_stage() { ((first_stage <= $1 && $1 <= last_stage)); }

make_data() { # PART
  local utterance speaker
  mkdir -p "data/$1"
  cp -f --no-preserve=mode "$corpus/data/$1"/{text,utt2spk,spk2utt} "data/$1"
  while read -r utterance speaker; do
    echo "$utterance $wave/SPEAKER$speaker/${utterance#*-}.WAV"
  done <"data/$1/utt2spk" >"data/$1/wav.scp"
  steps/make_mfcc.sh --nj 1 "data/$1"
  steps/compute_cmvn_stats.sh "data/$1"
}

if in_stage 0; then
  mkdir -p data/local
  cp -rf --no-preserve=mode "$corpus/data/local/dict" data/local
  utils/prepare_lang.sh data/local/dict '<UNK>' data/local/lang data/lang
  utils/format_lm.sh data/lang "$corpus/data/local/lm/bg.arpa.gz" data/local/dict/lexicon.txt \
    data/lang_test
  for part in train dev test; do
    [ -f data/$part/cmvn.scp ] || make_data $part
    source=$corpus/exp/tri3/decode_$part
    [ $part != train ] || source=$corpus/exp/tri3_ali
    "$here/local/estimate_fmllr.sh" data/$part data/lang "$corpus/exp/tri3" "$source" \
      exp/fmllr_$part
  done
  ln -sf "$corpus"/exp/{tri3_ali/ali.1.gz,tri3/{final.{mdl,mat},tree,cmvn_opts,splice_opts}} \
    exp/fmllr_train
fi >&2

if in_stage 1; then
  for system in "${systems[@]}"; do
    # shellcheck disable=SC2086
    [ -f "exp/$system/graph/HCLG.fst" ] || kaldi-dur-deletions.sh --nj 1 ${training[$system]} \
      --min-phones $min_phones --prune $prune --num-iters 2 --lang-test data/lang_test \
      data/train data/lang exp/fmllr_train "exp/$system"
  done
fi >&2

if in_stage 2; then
  for part in dev test; do
    for system in "${systems[@]}"; do
      out=exp/$system/decode_$part
      [ -f "$out/done" ] || steps/decode.sh --nj 1 --skip-scoring true "${beams[@]}" \
        --transform-dir exp/fmllr_$part "exp/$system/graph" data/$part "$out"
      touch "$out/done"
    done
  done
fi >&2

if in_stage 3; then
  for system in control contexts_kept; do
    old=exp/$system new=exp/${system}_transitions
    kaldi-dur word-transitions --min-phones $min_phones $old/lang $old data/train/text \
      $new/transitions.tsv
    for part in dev test; do
      mkdir -p $new/decode_$part
      lattice-align-words $old/lang/phones/word_boundary.int $old/final.mdl \
        "ark:gunzip -c $old/decode_$part/lat.1.gz |" ark:- |
        kaldi-dur apply-word-transitions --min-phones $min_phones $old/lang $new/transitions.tsv \
          $old/final.mdl ark:- "ark:|gzip -c >$new/decode_$part/lat.1.gz"
    done
  done
fi >&2

if in_stage 4; then
  for system in "${systems[@]}" {control,contexts_kept}_transitions; do
    echo "$system"
    kaldi-dur score --quiet --min-lmwt 15 --max-lmwt 35 data/lang data/dev/text \
      "exp/$system/decode_dev" | sed 's/^/  dev: /'
    kaldi-dur score --quiet --dev-text data/dev/text --dev-dir "exp/$system/decode_dev" \
      --baseline exp/control/decode_test --dev-baseline exp/control/decode_dev \
      data/lang data/test/text "exp/$system/decode_test" | sed 's/^/  test: /'
  done
  for system in contexts_kept contexts_changed; do
    grep -E '^(skipped|under) ' exp/$system/log/learn.2.log
    python3 "$here/../speed/deletions.py" graph exp/{control,$system}/graph/HCLG.fst
  done
  kaldi-dur fragment-words --min-phones $min_phones --text data/test/text \
    data/local/dict/lexicon.txt exp/fragments.txt
fi
