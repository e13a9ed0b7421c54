#!/usr/bin/env bash
# int2sym.pl -f FIELD[-] WORDS <TABLE
awk -v field="$2" 'NR == FNR { word[$2] = $1; next }
  { for (i = field + 0; i <= (field ~ /-$/ ? NF : field + 0); i++) $i = word[$i] } 1' "$3" -
