#!/usr/bin/env bash
# score_kaldi_wer.sh DATA LANG DECODE_DIR: writes wer_LMWT_PENALTY and scoring_kaldi/best_wer.
# shellcheck disable=SC2034
cmd=run.pl stats=false min_lmwt=7 max_lmwt=17
. utils/parse_options.sh
mkdir -p "$3/scoring_kaldi"
for penalty in 0.0 0.5 1.0; do
  for lmwt in $(seq "$min_lmwt" "$max_lmwt"); do
    gunzip -c "$3"/lat.*.gz | lattice-scale --inv-acoustic-scale="$lmwt" ark:- ark:- |
      lattice-add-penalty --word-ins-penalty="$penalty" ark:- ark:- |
      lattice-best-path ark:- ark,t:- | utils/int2sym.pl -f 2- "$2/words.txt" |
      compute-wer --text --mode=present "ark:$1/text" ark:- | tee "$3/wer_${lmwt}_$penalty" |
      grep WER
  done
done | sort -s -k 2,2n | sed -n 1p >"$3/scoring_kaldi/best_wer"
