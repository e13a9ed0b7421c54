#!/usr/bin/env bash
# Kaldi's own word confidences for test: raw, and calibrated on dev by steps/conf.
# Run by run.sh, inside its recipe folder. Writes OUT_DIR/{ctm,ctm_calibrated}.
#
# usage: kaldi_calibration.sh DATA_DIR SYSTEM LM_WEIGHT WORD_PENALTY OUT_DIR
set -euo pipefail
corpus=$1 system=$2 lmwt=$3 penalty=$4 out=$5
lang=$corpus/data/lang

# steps/conf takes no word penalty, so it goes into the lattices.
mkdir -p "$out/first"/decode_{dev,test}
ln -sf "$corpus/exp/$system/final.mdl" "$out/first"
for part in dev test; do
  gunzip -c "$corpus/exp/$system/decode_$part"/lat.*.gz |
    lattice-add-penalty --word-ins-penalty="$penalty" ark:- ark:- |
    gzip -1 >"$out/first/decode_$part/lat.1.gz"
  echo 1 >"$out/first/decode_$part/num_jobs"
done

# For each word: whether to train on it, its number of phones, and its unigram log probability.
gunzip -c "$corpus/data/local/lm/tg.arpa.gz" >"$out/lm.arpa"
awk 'FILENAME == ARGV[1] { if (/^\\/) section = $1; else if (section == "\\1-grams:") lp[$2] = $1; next }
  FILENAME == ARGV[2] { phones[$1] = NF - 2; next }
  { print $1, $2, 1, ($1 in phones ? phones[$1] : 1), ($1 in lp ? lp[$1] : -7) }' \
  "$out/lm.arpa" "$lang/phones/align_lexicon.txt" "$lang/words.txt" >"$out/word_features"
rm "$out/lm.arpa"

steps/conf/train_calibration.sh --cmd run.pl --lmwt "$lmwt" \
  "$corpus/data/dev" "$lang" "$out/word_features" "$out/first/decode_dev" "$out/calibration"
steps/conf/apply_calibration.sh --cmd run.pl \
  "$corpus/data/test" "$lang" "$out/first/decode_test" "$out/calibration" "$out"
