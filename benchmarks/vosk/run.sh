#!/usr/bin/env bash
# The tables of docs/vosk.md: character errors and processor time on whole Korean talks, beside
# Vosk's. Needs Kaldi's programs, the vosk package and GNU time, and takes about two hours of one
# core. A second run skips the decodes that are done.
set -euo pipefail

if (($# != 3)); then
  echo "usage: $0 VOSK_MODEL CORPUS WORK_DIR" >&2
  echo "VOSK_MODEL is Vosk's small Korean model. CORPUS is a clone of" >&2
  echo "yc9701/pansori-tedxkr-corpus, whose licence forbids sharing what is in WORK_DIR." >&2
  exit 1
fi
local=$(cd "$(dirname "$0")/local" && pwd) model=$(cd "$1" && pwd) corpus=$(cd "$2" && pwd)
mkdir -p "$3"
cd "$3"
timed=$local/timed.sh vosk=(python3 "$local/run_vosk.py") transcribe=(kaldi-dur transcribe --nj 1)
[ -d audio/test ] || python3 "$local/make_recordings.py" "$corpus" audio

echo "# Time against errors, on the first clips of each dev speaker"
"$timed" sample/vosk "${vosk[@]}" "$model" audio/sample
rows=("Vosk=sample/vosk")
for search in 8:1500 10:3000 12:5000; do
  beams=(--beam "${search%:*}" --max-active "${search#*:}") name=sample/beam${search%:*}
  "$timed" "$name" "${transcribe[@]}" "${beams[@]}" "$model" - audio/sample
  rows+=("${beams[*]}=$name")
done
python3 "$local/table.py" audio/sample "${rows[@]}"

echo "# Test"
[ -f final.dur ] || kaldi-dur fit --cer "$model" audio/dev final.dur >forecast
cat forecast
[ -d tuned-model ] || kaldi-dur export --tuning-only "$model" final.dur tuned-model
[ -d exported-model ] || kaldi-dur export "$model" final.dur exported-model
"$timed" test/vosk "${vosk[@]}" "$model" audio/test
"$timed" test/vosk_tuned "${vosk[@]}" tuned-model audio/test
"$timed" test/vosk_export "${vosk[@]}" exported-model audio/test
# Without the transcripts, which --lattices would align.
[ -d untranscribed ] || { mkdir untranscribed && ln -s "$PWD"/audio/test/*.wav untranscribed; }
"$timed" test/fitted "${transcribe[@]}" --lattices test.decode "$model" final.dur untranscribed
python3 "$local/tuned_words.py" "$model" audio/dev dev.decode test.decode >test/tuned.txt
rows=("Kaldi's decode, tuned=test/tuned" "transcribe=test/fitted")
python3 "$local/table.py" audio/test "Vosk=test/vosk" "Vosk, tuned=test/vosk_tuned" "${rows[@]}" \
  "Vosk after export=test/vosk_export"
python3 "$local/table.py" audio/test "${rows[@]}"

echo "# Peak memory of the largest process, on synthetic speech"
[ -f long/180.wav ] || PYTHONPATH=$local/../../.. python3 "$local/long_recordings.py" "$PWD/long"
for minutes in 10 180; do
  command time -f "$minutes minutes: %M kB" "${transcribe[@]}" --quiet --format srt long/model - \
    "long/$minutes.wav" >"long/$minutes.srt"
done
