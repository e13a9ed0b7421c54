#!/usr/bin/env bash
# mkgraph.sh LANG MODEL_DIR GRAPH_DIR
set -eo pipefail
lang=$1 system=$2 graph=$3
mkdir -p "$graph"
tree_has() { tree-info "$system/tree" | awk -v name="$1" '$1 == name { print $2 }'; }

fsttablecompose "$lang/L_disambig.fst" "$lang/G.fst" | fstdeterminizestar --use-log=true |
  fstcomposecontext --context-size="$(tree_has context-width)" \
    --central-position="$(tree_has central-position)" \
    --read-disambig-syms="$lang/phones/disambig.int" "$graph/contexts" |
  fstarcsort >"$graph/CLG.fst"
make-h-transducer --disambig-syms-out="$graph/disambig_tid.int" "$graph/contexts" \
  "$system/tree" "$system/final.mdl" | fsttablecompose - "$graph/CLG.fst" |
  fstdeterminizestar --use-log=true | fstrmsymbols "$graph/disambig_tid.int" | fstrmepslocal |
  add-self-loops --self-loop-scale=0.1 --reorder=true "$system/final.mdl" >"$graph/HCLG.fst"
cp -R "$lang"/{words.txt,phones.txt,phones} "$graph"
