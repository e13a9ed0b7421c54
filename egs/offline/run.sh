#!/usr/bin/env bash
# Compares the model types on lattices that already exist. It needs neither Kaldi nor audio.

# shellcheck disable=SC1091,SC2154 # The variables are made from the help.
. "$(dirname "${BASH_SOURCE[0]}")/../../scripts/kaldi-dur-common.sh"

declare_options <<EOF
Usage: $0 [options] DIR
       $0 [options] LANG TRAIN_DATA ALI_DIR DEV_DATA DEV_DECODE TEST_DATA TEST_DECODE DIR
Trains each type in DIR/TYPE, tunes it on dev, and prints a table. With DIR alone, the data is
the demo's, which is synthetic.
Options:
  --types LIST          default: triphone tree neural
  --ali-dev ALI_DIR     held-out alignments, for perplexity
  --stage-opts OPTIONS  for kaldi-dur-all.sh, such as "--max-lmwt 20"
EOF
types="triphone tree neural"
parse_options "$@"
set -- "${positional[@]}"
if (($# == 1)); then
  demo=$stage_home/../kaldi_dur/demo_data
  set -- "$demo"/{data/lang,data/train,exp/tri_ali} \
    "$demo"/{data/dev,exp/tri/decode_dev,data/test,exp/tri/decode_test} "$1"
fi
(($# == 8)) || refuse_usage
lang=$1 dir=$8 options=()
eval "options=($stage_opts)"

for type in $types; do
  "$stage_home/kaldi-dur-all.sh" --type "$type" "${options[@]}" "${@:1:7}" "$dir/$type" >&2
done

row() { printf '%-13s %10s %8s %8s\n' "$@"; }

row model perplexity dev-WER test-WER
read -r dev test < <(awk '/^baseline: %WER/ { print $3 }' "$dir/${types%% *}/RESULTS" | xargs)
row none - "$dev" "$test"
for type in $types; do
  perplexity=-
  if [ -n "$ali_dev" ]; then
    perplexity=$("$kaldi_dur" perplexity --quiet "$lang" "$dir/$type/final.dur" "$ali_dev")
  fi
  read -r dev test < <(awk '/^%WER/ { print $2 }' "$dir/$type/RESULTS" | xargs)
  row "$type" "${perplexity#perplexity }" "$dev" "$test"
done
