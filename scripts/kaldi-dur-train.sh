#!/usr/bin/env bash
# Trains a duration model on a folder of alignments.
# shellcheck disable=SC1091,SC2154

. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/kaldi-dur-common.sh"

declare_options <<EOF
Usage: $stage_name [options] LANG DATA_DIR ALI_DIR DIR
 e.g.: $stage_name data/lang data/train exp/tri3_ali exp/tri3_dur
Collects phone lengths from each job of ALI_DIR (stage 0) and fits DIR/final.dur (1).
ALI_DIR may also be a phone CTM or a folder of TextGrids.
$common_usage
  --type TYPE           neural (default), or another type of kaldi-dur train
  --lattices DECODE_DIR also learn from the errors in these lattices of training speech
  --text TEXT           their transcripts (default: DATA_DIR/text)
$filter_usage
  --train-opts OPTIONS  for kaldi-dur train, such as "--phone-classes my_classes.txt"
  --utt2spk FILE        who speaks each utterance (default: DATA_DIR/utt2spk)
EOF
type=neural
parse_options "$@"
take_arguments lang data ali dir

require_folders "$data"
[ -e "$ali" ] || die "$ali: no such folder"
from_errors=()
if [ -n "$lattices" ]; then
  ask jobs "$lattices"
  require_files "${text:=$data/text}"
  from_errors=(lattices text "${filter_options[@]}")
fi
[[ -n $lattices || -z $text ]] || die "--text goes with --lattices"
if holds_jobs "$ali" ali; then kind=alignments examples=$dir/egs; else kind=other examples=$ali; fi
read_source "$kind" "$ali"
check_model_output "$dir/final.dur" "$ali" "$text" "$mdl" "$utt2spk"
open_output "$dir"

if ((stage <= 0)) && [ "$kind" = alignments ]; then
  announce "collecting phone lengths from $ali" collect_examples.JOB
  pass_on mdl frame_shift
  run_job "$kaldi_dur" collect-examples --job JOB "${flags[@]}" "$lang" "$ali" "$draft/egs.JOB.zip"
  job_outputs "$draft/egs.JOB.zip"
  # DIR/egs may be shared with an acoustic model's examples, so only ours are replaced.
  mkdir -p "$examples"
  rm -f "$examples"/egs.*.zip
  echo "$jobs" >"$draft/num_jobs"
  publish "$examples" "$draft/num_jobs" "${outputs[@]}"
fi

if ((stage <= 1)); then
  [ -e "$examples" ] || die "$examples: no such folder; start from --stage 0"
  announce "training the $type model" train
  pass_on type utt2spk mdl frame_shift "${from_errors[@]}"
  eval "flags+=($train_opts)"
  run_job "$kaldi_dur" train "${flags[@]}" "$lang" "$examples" "$draft/final.dur"
  job_outputs "$draft/final.dur"
  rm -f "$dir/forecast.txt"
  publish_results "$dir" "$draft/final.dur"
fi
say "done; the model is $dir/final.dur"
