#!/usr/bin/env bash
# decode.sh GRAPH_DIR DATA DIR: with delta features, in one job, and with no scoring.
nj=1 skip_scoring=true
. utils/parse_options.sh
[[ $nj == 1 && $skip_scoring == true ]]
mkdir -p "$3"
apply-cmvn --utt2spk="ark:$2/utt2spk" "scp:$2"/{cmvn,feats}.scp ark:- | add-deltas ark:- ark:- |
  gmm-latgen-faster --beam=13 --lattice-beam=6 --acoustic-scale=0.083 --allow-partial=true \
    "$3/../final.mdl" "$1/HCLG.fst" ark:- ark:- | gzip >"$3/lat.1.gz"
echo 1 >"$3/num_jobs"
