#!/usr/bin/env bash
# validate_lang.pl LANG: the lists of disambiguation symbols agree, and a graph can be made.
set -eo pipefail
grep '^#' "$1/phones.txt" | cmp - <(paste -d ' ' "$1"/phones/disambig.{txt,int})
paste -s -d : "$1/phones/disambig.int" | cmp - "$1/phones/disambig.csl"
for name in L L_disambig; do fstinfo "$1/$name.fst" | grep 'output label sorted *y' >/dev/null; done
fsttablecompose "$1/L_disambig.fst" "$1/G.fst" | timeout 60 fstdeterminizestar >/dev/null
echo "L_disambig . G is determinizable; SUCCESS"
