#!/usr/bin/env bash
# The figures of docs/align.md. It goes on in the folder that benchmarks/vosk/run.sh has filled,
# needs eSpeak NG as well, and takes about 15 minutes of one core.
set -euo pipefail

if (($# != 3)); then
  echo "usage: $0 VOSK_MODEL CORPUS WORK_DIR   (as given to benchmarks/vosk/run.sh)" >&2
  exit 1
fi
here=$(cd "$(dirname "$0")" && pwd) model=$(cd "$1" && pwd) corpus=$(cd "$2" && pwd)
export PYTHONPATH=$here/../..
timed=$here/../vosk/local/timed.sh
cd "$3"
for set in dev test; do
  python3 "$here/local/make_scripts.py" "$corpus" "audio/$set" "scripts/$set"
done

echo "# Imperfect scripts"
"$timed" test/aligned kaldi-dur align --nj 1 --format json "$model" - scripts/test/imperfect
python3 "$here/local/placed.py" scripts/test/truth.json test/aligned test/vosk.time

echo "# Boundaries, on synthetic speech"
python3 "$here/local/boundaries.py" "$model" audio/sample "$(mktemp -d boundaries.XXXX)"

echo "# Wrong words"
python3 "$here/local/wrong_words.py" --recordings 6 "$model" final.dur audio scripts

echo "# Time and peak memory, on synthetic speech"
[ -f long_script/180.npy ] || python3 "$here/local/long_script.py" "$PWD/long_script"
for minutes in 18 180; do
  command time -f "$minutes minutes: %U + %S s, %M kB" kaldi-dur align --quiet --nj 1 \
    long_script/model - "long_script/$minutes.wav" >"long_script/$minutes.ctm"
done
python3 "$here/local/long_script.py" --check long_script

echo "# Fit from imperfect scripts, and from late subtitles"
rows=("clean transcripts=test/fitted")
for kind in imperfect late; do
  [ -d "$kind.decode" ] || cp -r dev.decode "$kind.decode"
  [ -f "$kind.dur" ] || kaldi-dur fit --cer "$model" "scripts/dev/$kind" "$kind.dur"
  kaldi-dur ctm --mbr --standard "$model" "$kind.dur" test.decode |
    awk '{ sub(/-[0-9]+$/, "", $1); words[$1] = words[$1] " " $5 }
         END { for (key in words) print key words[key] }' >"test/$kind.txt"
  rows+=("$kind=test/$kind")
done
python3 "$here/../vosk/local/table.py" audio/test "${rows[@]}"
