#!/usr/bin/env bash
# Word confidences on LibriSpeech test, scored by NIST's sclite: those of kaldi-dur fit, and
# Kaldi's, both learned on dev alone. It also counts the minimum Bayes risk words that differ from
# those of lattice-mbr-decode. Needs sctk, $KALDI_ROOT and Kaldi's programs.
set -euo pipefail

if (($# != 2)); then
  echo "usage: $0 DATA_DIR WORK_DIR" >&2
  echo "e.g.: $0 \$KALDI_DUR_DATA/librispeech exp/confidence" >&2
  exit 1
fi
here=$(cd "$(dirname "$0")" && pwd) corpus=$(cd "$1" && pwd)
wsj=${KALDI_ROOT:?set it to your Kaldi folder}/egs/wsj/s5
lang=$corpus/data/lang
# The best for dev with no durations.
declare -A lmwt=([tri3]=15 [chain]=9)
word_penalty=1.0

mkdir -p "$2"
cd "$2"
ln -sfn "$wsj/steps" "$wsj/utils" .
export PATH=$PWD/utils:$PATH LC_ALL=C
touch path.sh
awk '{ key = $1; $1 = ""; print key, 1, key, 0, 1000 $0 }' "$corpus/data/test/text" >test.stm

row() { # SYSTEM NAME CTM
  sctk sclite -r test.stm stm -h "$3" ctm -o sum stdout |
    awk -F'|' -v row="| $1 | $2 |" '/Sum\/Avg/ { split($4, rates, " "); print row, rates[5], "|" $5 "|" }'
}

echo '| system | confidences | WER | normalised cross-entropy |'
echo '|---|---|---|---|'
for system in tri3 chain; do
  # A second run reuses Kaldi's confidences and the model.
  [ -f "$system/ctm_calibrated" ] ||
    "$here/local/kaldi_calibration.sh" "$corpus" $system "${lmwt[$system]}" $word_penalty $system >&2
  [ -f $system.dur ] ||
    kaldi-dur fit --utt2spk "$corpus/data/dev/utt2spk" \
      "$lang" "$corpus/exp/$system/decode_dev" "$corpus/data/dev/text" $system.dur >&2
  decode=$corpus/exp/$system/decode_test
  kaldi-dur ctm --standard "$lang" $system.dur "$decode" >$system.ctm
  kaldi-dur ctm --standard --mbr "$lang" $system.dur "$decode" >$system.mbr.ctm
  # Kaldi rounds to two digits, and sclite punishes a wrong word at 1.00 out of all proportion.
  awk '{ $6 = $6 > 0.999 ? 0.999 : $6 < 0.001 ? 0.001 : $6; print }' $system/ctm >$system/ctm_raw
  row $system lattice-to-ctm-conf $system/ctm_raw
  row $system steps/conf $system/ctm_calibrated
  row $system kaldi-dur $system.ctm
  row $system 'kaldi-dur --mbr' $system.mbr.ctm
done

for system in tri3 chain; do
  echo "$system, --mbr against lattice-mbr-decode:" \
    "$("$here/local/mbr_agreement.sh" "$lang" "$corpus/exp/$system/decode_test" "${lmwt[$system]}")"
done
