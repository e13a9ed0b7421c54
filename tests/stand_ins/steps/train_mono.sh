#!/usr/bin/env bash
# train_mono.sh [--num-iters N] [--totgauss N] DATA LANG DIR: a flat start, in one job.
nj=1 num_iters=4 totgauss=30
. utils/parse_options.sh
data=$1 lang=$2 dir=$3 model=$3/final.mdl graphs=ark:$3/graphs feats=ark:$3/feats
mkdir -p "$dir"
apply-cmvn --utt2spk="ark:$data/utt2spk" "scp:$data"/{cmvn,feats}.scp ark:- | add-deltas ark:- "$feats"
gmm-init-mono --shared-phones="$lang/phones/sets.int" --train-feats="$feats" "$lang/topo" \
  "$(feat-to-dim "$feats" -)" "$model" "$dir/tree"
utils/sym2int.pl --map-oov "$(cat "$lang/oov.int")" -f 2- "$lang/words.txt" "$data/text" |
  compile-train-graphs "$dir/tree" "$model" "$lang/L.fst" ark:- "$graphs"
align-equal-compiled "$graphs" "$feats" "ark:$dir/ali"
for _ in $(seq "$num_iters"); do
  gmm-acc-stats-ali "$model" "$feats" "ark:$dir/ali" "$dir/acc"
  gmm-est --mix-up="$totgauss" "$model" "$dir/acc" "$model"
  gmm-align-compiled --acoustic-scale=0.1 --self-loop-scale=0.1 "$model" "$graphs" "$feats" \
    "ark:$dir/ali"
done
gzip -c "$dir/ali" >"$dir/ali.1.gz"
echo "$nj" >"$dir/num_jobs"
