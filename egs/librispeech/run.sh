#!/usr/bin/env bash
# The main job on real Kaldi folders, with no Kaldi: train on train, tune on dev, report test.
# Makes the first table of docs/results.md, and the paper's feature ablation. About 6 minutes.
# $SEED sets the seed of the first table's models.
# e.g.: egs/librispeech/run.sh DATA_DIR [WORK_DIR]
set -euo pipefail

if [ $# -lt 1 ] || [ $# -gt 2 ]; then
  echo "usage: $0 DATA_DIR [WORK_DIR]" >&2
  exit 1
fi
data=$1
work=${2:-exp/librispeech}
[ -d "$data/data/lang" ] || [ ! -d "$data/librispeech" ] || data=$data/librispeech
lang=$data/data/lang
if [ ! -d "$lang" ]; then
  echo "$0: $lang: no such folder" >&2
  exit 1
fi
mkdir -p "$work"

last_figure() { awk 'END { printf "%.2f", $2 }' "$@"; }

# evaluate SYSTEM NAME TRAINING_OPTION...: prints a row of the table.
evaluate() {
  local system=$1 name=$2 decode=$data/exp/$1/decode dir=$work/$1/${2// /_}
  shift 2
  kaldi-dur train "$@" --seed "${SEED:-0}" --utt2spk "$data/data/train/utt2spk" \
    "$lang" "$data/exp/${system}_ali" "$dir/final.dur"
  kaldi-dur perplexity "$lang" "$dir/final.dur" "$data/exp/${system}_ali_dev" >"$dir/perplexity"
  kaldi-dur tune "$lang" "$dir/final.dur" "${decode}_dev" "$data/data/dev/text" \
    "$dir/weights.conf" >"$dir/wer_dev"
  kaldi-dur rescore --config "$dir/weights.conf" \
    "$lang" "$dir/final.dur" "${decode}_test" "$dir/decode_test"
  kaldi-dur score --config "$dir/weights.conf" --baseline "${decode}_test" \
    --dev-text "$data/data/dev/text" --dev-baseline "${decode}_dev" \
    "$lang" "$data/data/test/text" "$dir/decode_test" >"$dir/wer_test"
  local change
  change=$(sed -n 's/^relative change \(.*\), 95% bootstrap interval \(.*\), Wilcoxon p = \([^ ]*\).*/\1 \2 | \3/p' \
    "$dir/wer_test")
  echo "| $system | $name | $(last_figure "$dir/perplexity") | $(last_figure "$dir/wer_dev")" \
    "| $(last_figure "$dir/wer_test") | $change |"
}

# ablate FEATURES TRAINING_OPTION...: prints a row of the paper's Table 3.
ablate() {
  local name=$1
  shift
  kaldi-dur train "$@" "$lang" "$data/exp/tri3_ali" "$work/ablation.dur"
  kaldi-dur perplexity "$lang" "$work/ablation.dur" "$data/exp/tri3_ali_dev" >"$work/perplexity"
  echo "| $name | $(last_figure "$work/perplexity") |"
}

{
  echo "| system | model | dev perplexity | dev WER | test WER | change on test [95% interval] | Wilcoxon p |"
  echo "|---|---|---|---|---|---|---|"
  for system in tri3 chain; do
    decode=$data/exp/$system/decode
    kaldi-dur score "$lang" "$data/data/dev/text" "${decode}_dev" >"$work/wer_dev"
    kaldi-dur score --dev-text "$data/data/dev/text" --dev-dir "${decode}_dev" \
      "$lang" "$data/data/test/text" "${decode}_test" >"$work/wer_test"
    echo "| $system | baseline | | $(last_figure "$work/wer_dev") | $(last_figure "$work/wer_test") | | |"
    evaluate "$system" tree
    evaluate "$system" net --type neural
    evaluate "$system" "net with lattices" --type neural \
      --lattices "${decode}_train" --text "$data/data/train/text"
  done
} >"$work/results.md"

{
  echo "| features of the tree | dev perplexity |"
  echo "|---|---|"
  alone=(--left-context 0 --right-context 0 --previous-durations 0)
  ablate "phone and classes" "${alone[@]}" --features phone,classes
  ablate "+ stress, word boundary, syllable number" "${alone[@]}"
  ablate "+ two previous phones" --right-context 0 --previous-durations 0
  ablate "+ two next phones" --previous-durations 0
  echo "| + two previous durations (the default) | $(last_figure "$work/tri3/tree/perplexity") |"
  ablate "four previous phones and durations" --left-context 4 --previous-durations 4
  ablate "the default, with the paper's criterion" --criterion linear
  ablate "the default, with classes from the data in place of ARPAbet's" --phone-classes none
} >"$work/ablation.md"

rate() { kaldi-dur speaking-rate "$@" "$lang" "$work/tri3/tree/final.dur" "$data/exp/tri3/decode_test"; }
rate --output "$work/utt2rate"
echo "Speaking rate of each test speaker; each utterance's is in $work/utt2rate"
rate --per-speaker --utt2spk "$data/data/test/utt2spk"
echo
cat "$work/ablation.md"
echo
cat "$work/results.md"
