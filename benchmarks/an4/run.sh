#!/usr/bin/env bash
# Yang et al.'s Table 1 on AN4, with the audio as spoken, fast and slow. It needs sox and Kaldi's
# programs, and takes about eight minutes on one core. A second run keeps what the first has tuned.
set -euo pipefail

if (($# < 2 || $# > 3)); then
  echo "usage: $0 AN4_DIR WAV_DIR [OUT_DIR]" >&2
  echo "AN4_DIR holds data/{lang,train,dev,test}, exp/mono_ali, and exp/mono with its" >&2
  echo "loglikes_dev.ark. WAV_DIR is the corpus's wav folder." >&2
  exit 2
fi
an4=$1 wav=$2 out=${3:-exp/an4}
here=$(dirname "$0")
schemes=(baseline bd1 bd bd+src cd cd+bd cd-a cd+bd-a cd+src)
declare -A tempo=([fast]=1.4 [natural]=1 [slow]=0.7)
system=("$an4/data/lang" "$out/bounds" "$an4/exp/mono/final.mdl")
mkdir -p "$out"

tune() { # SCHEME LOGLIKES SETTINGS
  [ -f "$3" ] || kaldi-dur tune-decoder --scheme "$1" "${system[@]}" "ark:$2" \
    "$an4/data/dev/text" "$3" >&2
}

decode() { # SPEED NAME OPTION...
  kaldi-dur decode "${@:3}" --output "$out/test_$1/$2.txt" "${system[@]}" \
    "ark:$out/test_$1/loglikes.ark"
}

kaldi-dur train-bounds "$an4/data/lang" "$an4/exp/mono_ali" "$an4/data/train/text" "$out/bounds" \
  >"$out/bounds.tsv"

# Each scheme is tuned at the natural tempo alone: a recogniser is not told how fast people speak.
for scheme in "${schemes[@]}"; do
  tune "$scheme" "$an4/exp/mono/loglikes_dev.ark" "$out/$scheme.conf"
done

for speed in "${!tempo[@]}"; do
  for part in dev test; do
    [ -f "$out/${part}_$speed/loglikes.ark" ] ||
      "$here/local/loglikes.sh" "$an4" "$wav" $part "${tempo[$speed]}" "$out/${part}_$speed"
  done
  for scheme in "${schemes[@]}"; do
    decode "$speed" "$scheme" --config "$out/$scheme.conf"
  done
  decode "$speed" default
  # The sternest baseline is told: it is tuned at the tempo that it will meet.
  tune baseline "$out/dev_$speed/loglikes.ark" "$out/dev_$speed/baseline.conf"
  decode "$speed" matched --config "$out/dev_$speed/baseline.conf"
done

python3 "$here/local/tables.py" "$an4/data/test/text" "$out" | tee "$out/results.md"
