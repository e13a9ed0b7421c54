#!/usr/bin/env bash
# Estimates a part's fMLLR transforms once, so that every system compared can share them.
# Those of dev and test come from the shipped lattices, never from the transcripts.
#
# usage: estimate_fmllr.sh DATA LANG MODEL_DIR ALI_OR_DECODE_DIR OUT_DIR

set -euo pipefail
data=$1 lang=$2 model=$3 source=$4 out=$5 acwt=0.04
mkdir -p "$out"

posteriors() {
  if [ -f "$source/ali.1.gz" ]; then
    gunzip -c "$source"/ali.*.gz | ali-to-post ark:- ark:-
  else
    gunzip -c "$source"/lat.*.gz | lattice-to-post --acoustic-scale="$acwt" ark:- ark:-
  fi
}
posteriors | weight-silence-post 0.01 "$(cat "$lang/phones/silence.csl")" "$model/final.mdl" \
  ark:- "ark:$out/post"

feats="ark,s,cs:apply-cmvn --utt2spk=ark:$data/utt2spk scp:$data/cmvn.scp scp:$data/feats.scp ark:- |"
feats+=" splice-feats $(cat "$model/splice_opts") ark:- ark:- |"
feats+=" transform-feats $model/final.mat ark:- ark:- |"

# Two passes, as in Kaldi's steps/decode_fmllr.sh.
gmm-post-to-gpost "$model/final.alimdl" "$feats" "ark:$out/post" ark:- |
  gmm-est-fmllr-gpost "--spk2utt=ark:$data/spk2utt" "$model/final.mdl" "$feats" ark,s,cs:- \
    "ark:$out/first"
feats+=" transform-feats --utt2spk=ark:$data/utt2spk ark:$out/first ark:- ark:- |"
gmm-est-fmllr "--spk2utt=ark:$data/spk2utt" "$model/final.mdl" "$feats" "ark:$out/post" \
  "ark:$out/second"
compose-transforms --b-is-affine=true "ark:$out/second" "ark:$out/first" "ark:$out/trans.1"
rm "$out/post" "$out/first" "$out/second"
echo 1 >"$out/num_jobs"
