#!/usr/bin/env bash
# split_data.sh DATA N: deals whole speakers out to DATA/splitN/JOB.
set -e
for job in $(seq "$2"); do
  part=$1/split$2/$job
  mkdir -p "$part"
  awk "(NR - $job) % $2 == 0" "$1/spk2utt" >"$part/spk2utt"
  for table in utt2spk text feats.scp cmvn.scp wav.scp; do
    [ -f "$1/$table" ] || continue
    awk 'NR == FNR { for (i = 1; i <= NF; i++) wanted[$i]; next } $1 in wanted' \
      "$part/spk2utt" "$1/$table" >"$part/$table"
  done
done
