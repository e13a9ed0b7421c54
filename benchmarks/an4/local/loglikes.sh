#!/usr/bin/env bash
# Writes the monophone model's log-likelihoods for a part of AN4, played at another tempo.
# SoX's tempo effect changes the speed and keeps the pitch.
set -euo pipefail

if (($# != 5)); then
  echo "usage: $0 AN4_DIR WAV_DIR PART TEMPO OUT_DIR" >&2
  exit 2
fi
data=$1/data/$3 model=$1/exp/mono/final.mdl wav=$2 tempo=$4 out=$5
effect="tempo -s $tempo"
[ "$tempo" != 1 ] || effect=
mkdir -p "$out"

while read -r utterance speaker; do
  files=("$wav"/*/"$speaker/${utterance#*-}-$speaker-b.wav")
  echo "$utterance sox -V1 -D ${files[0]@Q} -t wav - $effect |"
done <"$data/utt2spk" >"$out/wav.scp"
compute-mfcc-feats --use-energy=false "scp:$out/wav.scp" "ark:$out/feats.ark"
compute-cmvn-stats --spk2utt="ark:$data/spk2utt" "ark:$out/feats.ark" "ark:$out/cmvn.ark"
apply-cmvn --utt2spk="ark:$data/utt2spk" "ark:$out/cmvn.ark" "ark:$out/feats.ark" ark:- |
  add-deltas ark:- ark:- | gmm-compute-likes "$model" ark:- "ark:$out/loglikes.ark"
