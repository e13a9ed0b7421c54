#!/usr/bin/env bash
# get_ctm.sh DATA LANG DECODE_DIR: writes DECODE_DIR/score_LMWT/NAME.ctm.
min_lmwt=5 max_lmwt=20
. utils/parse_options.sh
for lmwt in $(seq "$min_lmwt" "$max_lmwt"); do
  mkdir -p "$3/score_$lmwt"
  gunzip -c "$3"/lat.*.gz | lattice-1best --lm-scale="$lmwt" ark:- ark:- |
    lattice-align-words "$2/phones/word_boundary.int" "$3/../final.mdl" ark:- ark:- |
    nbest-to-ctm --precision=3 ark:- - |
    utils/int2sym.pl -f 5 "$2/words.txt" >"$3/score_$lmwt/${1##*/}.ctm"
done
