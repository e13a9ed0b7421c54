#!/usr/bin/env bash
# sym2int.pl --map-oov NUMBER -f 2- WORDS TEXT
awk -v oov="$2" 'NR == FNR { id[$1] = $2; next }
  { for (i = 2; i <= NF; i++) $i = $i in id ? id[$i] : oov } 1' "$5" "$6"
