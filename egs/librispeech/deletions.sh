#!/usr/bin/env bash
# Table 3 of Ko and Mak on LibriSpeech, decoded by real Kaldi with the same beams throughout.
# Stages: 0 the graph, features and fMLLR, 1 retraining, 2 decoding, 3 durations on top of the
# skips that dev prefers, 4 the table.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=egs/librispeech/kaldi_recipe.sh
. "$here/kaldi_recipe.sh"

if (($# < 3 || $# > 5)); then
  echo "usage: $0 DATA_DIR AUDIO_DIR WORK_DIR [FIRST_STAGE [LAST_STAGE]]" >&2
  echo "AUDIO_DIR holds LibriSpeech's train-clean-5 and dev-clean." >&2
  exit 1
fi
audio=$(cd "$2" && pwd)
first_stage=${4:-0} last_stage=${5:-4}
nj=2
beams=(--beam 11 --max-active 2000 --lattice-beam 6)
declare -A training=(
  [control]="--skips false" [skips6]="--min-phones 6" [skips4]="--min-phones 4"
)
retrained=(control skips6 skips4)

enter_recipe "$1" "$3"

in_stage() { ((first_stage <= $1 && $1 <= last_stage)); }

dev_wer() { # SYSTEM
  kaldi-dur score --quiet data/lang data/dev/text "exp/$1/decode_dev" | awk 'END { print $2 }'
}

against() { # SYSTEM BASELINE: test WER and its change, each at the weights that dev chooses
  echo "  against $2:"
  kaldi-dur score --quiet --dev-text data/dev/text --dev-dir "exp/$1/decode_dev" \
    --baseline "exp/$2/decode_test" --dev-baseline "exp/$2/decode_dev" \
    data/lang data/test/text "exp/$1/decode_test" | sed 's/^/    /'
}

if in_stage 0; then
  make_graph
  list_audio train "$audio/train-clean-5" data/train
  make_features data/train
  "$here/estimate_fmllr.sh" data/train data/lang exp/tri3 "$corpus/exp/tri3_ali" exp/tri3_ali
  cat "$corpus"/exp/tri3_ali/ali.*.gz >exp/tri3_ali/ali.1.gz
  ln -sf "$corpus"/exp/tri3/{final.{mdl,mat},tree,cmvn_opts,splice_opts} exp/tri3_ali
  for part in dev test; do
    list_audio $part "$audio/dev-clean" data/$part
    make_features data/$part
    "$here/estimate_fmllr.sh" data/$part data/lang exp/tri3 "$corpus/exp/tri3/decode_$part" \
      exp/fmllr_$part
  done
fi >&2

if in_stage 1; then
  for system in "${retrained[@]}"; do
    # shellcheck disable=SC2086
    [ -f "exp/$system/graph/HCLG.fst" ] || kaldi-dur-deletions.sh --nj $nj ${training[$system]} \
      --lang-test data/lang_test data/train data/lang exp/tri3_ali "exp/$system"
  done
fi >&2

if in_stage 2; then
  for part in dev test; do
    for system in tri3 "${retrained[@]}"; do
      out=exp/$system/decode_$part
      [ -f "$out/done" ] || steps/decode.sh --nj $nj --skip-scoring true "${beams[@]}" \
        --transform-dir exp/fmllr_$part "exp/$system/graph" data/$part "$out"
      touch "$out/done"
    done
  done
fi >&2

if in_stage 3 || in_stage 4; then
  best=$(for s in skips6 skips4; do echo "$(dev_wer $s) $s"; done | sort -n | awk 'NR == 1 { print $2 }')
fi

if in_stage 3; then
  for system in control "$best"; do
    kaldi-dur-all.sh "exp/$system/lang" data/train "exp/$system" \
      data/dev "exp/$system/decode_dev" data/test "exp/$system/decode_test" "exp/${system}_dur"
  done
fi >&2

if in_stage 4; then
  for system in "${retrained[@]}" control_dur "${best}_dur"; do
    echo "$system: dev WER $(dev_wer "$system")"
    against "$system" tri3
    case $system in
      control) ;;
      skips*_dur) against "$system" control_dur ;;
      *) against "$system" control ;;
    esac
  done
  echo "tri3: dev WER $(dev_wer tri3)"
  for least in 6 4; do
    echo "words of at least $least phones:"
    grep -E '^(skipped|under) ' exp/skips$least/log/learn.4.log
    kaldi-dur fragment-words --min-phones $least --text data/test/text \
      data/local/dict/lexicon.txt exp/skips$least/fragments.txt
    kaldi-dur word-transitions --min-phones $least \
      --held-out "$corpus/exp/tri3_ali_test" data/test/text \
      data/lang exp/tri3_ali data/train/text exp/skips$least/transitions.tsv
  done
fi
