#!/usr/bin/env bash
# Decodes again with another lexicon and model, among the word sequences of existing lattices.
# As Kaldi's steps/decode_fromlats.sh, but with fMLLR, and with the lattices' own LM costs.
#
# usage: decode_in_lattices.sh DATA LANG OLD_DECODE_DIR TRANSFORM_DIR DECODE_DIR

set -euo pipefail
data=$1 lang=$2 old=$3 transforms=$4 out=$5
model=$(dirname "$out")
mkdir -p "$out"
rm -f "$out/num_jobs"

feats="ark,s,cs:apply-cmvn --utt2spk=ark:$data/utt2spk scp:$data/cmvn.scp scp:$data/feats.scp ark:- |"
feats+=" splice-feats $(cat "$model/splice_opts") ark:- ark:- |"
feats+=" transform-feats $model/final.mat ark:- ark:- |"
feats+=" transform-feats --utt2spk=ark:$data/utt2spk ark:$transforms/trans.1 ark:- ark:- |"

# A graph cost, less its transitions and log 2 a word for optional silence, is the LM's.
{
  gunzip -c "$old"/lat.*.gz |
    lattice-add-trans-probs --transition-scale=-1.0 --self-loop-scale=-0.1 "$old/../final.mdl" \
      ark:- ark:- |
    lattice-add-penalty --word-ins-penalty=-0.693147 ark:- ark:- |
    lattice-to-fst --lm-scale=1.0 ark:- ark:- |
    compile-train-graphs-fsts "--read-disambig-syms=$lang/phones/disambig.int" --batch-size=50 \
      --transition-scale=1.0 --self-loop-scale=0.1 "$model/tree" "$model/final.mdl" \
      "$lang/L_disambig.fst" ark:- ark:- |
    gmm-latgen-faster --beam=13 --lattice-beam=6 --min-active=20 --max-active=7000 \
      --acoustic-scale=0.083333 --allow-partial=true "$model/final.mdl" ark:- "$feats" \
      "ark:|gzip -c >$out/lat.1.gz"
} 2>"$out/decode.log" || {
  echo "$0: error: decoding failed; see $out/decode.log" >&2
  exit 1
}
echo 1 >"$out/num_jobs"
