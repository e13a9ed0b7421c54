#!/usr/bin/env bash
# Measures the speaking rate of each utterance and speaker.
# shellcheck disable=SC1091,SC2154

. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/kaldi-dur-common.sh"

declare_options <<EOF
Usage: $stage_name [options] LANG MODEL DATA_DIR DECODE_DIR OUT_DIR
 e.g.: $stage_name data/lang dur/final.dur data/test exp/tri3/decode_test dur/decode_test
Measures each job of DECODE_DIR (stage 0), then writes OUT_DIR/utt2rate and, given
DATA_DIR/utt2spk, OUT_DIR/spk2rate (1). Above 1 is fast. DECODE_DIR may also hold alignments.
$common_usage
  --method METHOD       lattice (default), best-path or cfrn
  --lmwt X              the language model weight (default: the model's own, else 10)
$cost_usage
EOF
parse_options "$@"
take_arguments lang model data decode dir

require_folders "$data"
require_files "$model"
if holds_jobs "$decode" ali; then kind=alignments; else kind=lattices; fi
read_source "$kind" "$decode"
for name in utt2times utt2rate spk2rate; do
  refuse_overwrite "$dir/$name" "$model" "$acoustic_model" "$utt2spk"
done
open_output "$dir"
times=$dir/utt2times

if ((stage <= 0)); then
  announce "measuring speaking rates in $decode" speaking_rate.JOB
  pass_on method lmwt mdl frame_shift "${cost_options[@]}"
  run_job "$kaldi_dur" speaking-rate --job JOB --with-times "${flags[@]}" \
    --output "$draft/times.JOB" "$lang" "$model" "$decode"
  job_outputs "$draft/times.JOB"
  times=$draft/utt2times
  # This refuses an utterance that came twice. Its own rates, from rounded times, are less exact.
  "$kaldi_dur" merge-rates "${outputs[@]}" >/dev/null
  LC_ALL=C sort -k 1,1 "${outputs[@]}" >"$times"
fi

if ((stage <= 1)); then
  [ -f "$times" ] || die "$times: no such file; start from --stage 0"
  cut -d ' ' -f 1,2 "$times" >"$draft/utt2rate"
  [ -z "$utt2spk" ] ||
    "$kaldi_dur" merge-rates --per-speaker --utt2spk "$utt2spk" --output "$draft/spk2rate" "$times"
  [ -n "$utt2spk" ] || rm -f "$dir/spk2rate"
  publish_results "$dir" "$draft"/???2*
fi
say "done; the rates are in $dir/utt2rate"
