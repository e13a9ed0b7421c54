#!/usr/bin/env bash
# Learns a duration model and its weights from one transcribed decode, with each fold as a job.
# shellcheck disable=SC1091,SC2154

. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/kaldi-dur-common.sh"

declare_options <<EOF
Usage: $stage_name [options] LANG DATA_DIR DECODE_DIR DIR
 e.g.: $stage_name data/lang data/dev exp/chain/tdnn/decode_dev exp/chain/tdnn_dur
Runs the steps of kaldi-dur fit as jobs and writes DIR/final.dur (stage 0), then prints the
expected change in word errors, kept in DIR/forecast.txt (1).
$common_usage
$fit_usage
$scoring_usage
  --utt2spk FILE        who speaks each utterance (default: DATA_DIR/utt2spk)
EOF
parse_options "$@"
take_arguments lang data decode dir

if ((stage <= 0)); then
  require_files "$data/text"
  read_source lattices "$decode"
  check_model_output "$dir/final.dur" "$acoustic_model" "$alignments" "$utt2spk"
  pass_on type "${fit_options[@]}" "${scoring_options[@]}" max_arcs mdl frame_shift utt2spk
  eval "flags+=($fit_opts)"
  open_output "$dir"
  fit=("$kaldi_dur" fit --work-dir "$draft/work" "${flags[@]}")
  fit+=("$lang" "$decode" "$data/text" "$draft/final.dur")
  announce "checking the inputs" fit_plan
  cmd=run.pl run_job --stdout "$draft/plan" "${fit[@]}" --plan

  steps=$(grep -c . "$draft/plan") number=0
  while read -r step jobs <&3; do
    announce "step $((++number)) of $steps: $step, as JOB=1:$jobs" "fit_$step.JOB"
    run_job --stdout "$draft/$step.JOB" "${fit[@]}" --step "$step" --job JOB
    printed=$draft/$step.1
  done 3<"$draft/plan"
  job_outputs "$draft/final.dur"
  mv "$printed" "$draft/forecast.txt"
  publish_results "$dir" "$draft"/{final.dur,forecast.txt}
fi

[ -f "$dir/forecast.txt" ] || die "$dir/forecast.txt: no such file; start from --stage 0"
cat "$dir/forecast.txt"
say "done; the model is $dir/final.dur"
