#!/usr/bin/env bash
# How the words of kaldi-dur ctm --mbr differ from those of lattice-mbr-decode, as a %WER line.
#
# usage: mbr_agreement.sh LANG DECODE_DIR LM_WEIGHT
set -euo pipefail
lang=$1 decode=$2 lmwt=$3
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT

lattice-mbr-decode --acoustic-scale="$(awk "BEGIN { print 1 / $lmwt }")" \
  "ark:gunzip -c $decode/lat.*.gz |" ark,t:- |
  awk 'NR == FNR { word[$2] = $1; next } { for (i = 2; i <= NF; i++) $i = word[$i]; print }' \
    "$lang/words.txt" - >"$work/kaldi"
kaldi-dur ctm --mbr --lmwt "$lmwt" "$lang" - "$decode" |
  awk '{ words[$1] = words[$1] " " $5 } END { for (key in words) print key words[key] }' >"$work/ours"
compute-wer --text --mode=all "ark:$work/kaldi" "ark:$work/ours" | grep WER
