#!/usr/bin/env bash
# Trains a duration model on a folder of alignments.

# shellcheck source=scripts/kaldi-dur-common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/kaldi-dur-common.sh"

cmd=run.pl
nj=
stage=0
# shellcheck disable=SC2034
skip_scoring=false
type=neural
lattices=
text=
use_filters=true
train_opts=
mdl=
frame_shift=

usage() {
  cat <<EOF
Usage: $stage_name [options] LANG DATA_DIR ALI_DIR DIR
 e.g.: $stage_name data/lang data/train exp/tri3_ali exp/tri3_dur
Collects phone lengths from each job of ALI_DIR (stage 0) and fits DIR/final.dur (1).
ALI_DIR may also be a phone CTM or a folder of TextGrids.
Options:
  --cmd CMD             how to run jobs (default: run.pl)
  --nj N                how many processes run at once (default: one for each input job)
  --stage N             start from this stage
  --config FILE         these options, as name=value lines
  --skip-scoring true   changes nothing here; every stage takes it
  --type TYPE           neural (default), or another type of kaldi-dur train
  --lattices DECODE_DIR also learn from the errors in these lattices of training speech
  --text TEXT           their transcripts (default: DATA_DIR/text)
  --use-filters false   count their errors without local/wer_{ref,hyp,output}_filter
  --train-opts OPTIONS  for kaldi-dur train, such as "--phone-classes my_classes.txt"
  --mdl FILE            the transition model (default: ALI_DIR/final.mdl)
  --frame-shift SECONDS after any subsampling (default: as the folders say, else 0.01)
EOF
}

parse_options "$@"
set -- ${positional[@]+"${positional[@]}"}
if (($# != 4)); then
  usage >&2
  exit 1
fi
lang=$1 data=${2%/} ali=${3%/} dir=${4%/}

require_files "$lang/phones.txt"
[ -d "$data" ] || die "$data: no such folder"
[ -e "$ali" ] || die "$ali: no such folder"
eval "options=($train_opts)"
options=(--type "$type" ${options[@]+"${options[@]}"})
[ ! -f "$data/utt2spk" ] || options+=(--utt2spk "$data/utt2spk")
if [ -n "$lattices" ]; then
  count_jobs "$lattices" lat >/dev/null
  require_files "${text:=$data/text}"
  scoring_options
  options+=(--lattices "$lattices" --text "$text" ${filters[@]+"${filters[@]}"})
elif [ -n "$text" ]; then
  die "--text goes with --lattices"
fi
system_options "$data" "$ali"
examples=$ali
for file in "$ali"/ali.*.gz; do
  [ ! -e "$file" ] || examples=$dir/egs
done
if [ "$examples" != "$ali" ]; then
  jobs=$(count_jobs "$ali" ali)
  require_files "${mdl:-$ali/final.mdl}"
fi
start_draft "$dir"

if ((stage <= 0)) && [ "$examples" != "$ali" ]; then
  say "collecting phone lengths from $ali"
  mkdir "$draft/egs"
  run_jobs "$jobs" "$dir/log/collect_examples.JOB.log" "$kaldi_dur" collect-examples --job JOB \
    ${system_flags[@]+"${system_flags[@]}"} "$lang" "$ali" "$draft/egs/egs.JOB.zip"
  show_warnings "$dir/log/collect_examples.JOB.log"
  # DIR/egs may be shared with an acoustic model's examples, so only ours are replaced.
  mkdir -p "$examples"
  rm -f "$examples"/egs.*.zip
  echo "$jobs" >"$examples/num_jobs"
  mv "$draft"/egs/egs.*.zip "$examples"
fi

if ((stage <= 1)); then
  say "training the $type model"
  [ -e "$examples" ] || die "$examples: no such folder; start from --stage 0"
  run_job "$dir/log/train.log" "$kaldi_dur" train "${options[@]}" ${system_flags[@]+"${system_flags[@]}"} \
    "$lang" "$examples" "$draft/final.dur"
  show_warnings "$dir/log/train.log"
  mv "$draft/final.dur" "$dir"
fi
say "done; the model is $dir/final.dur"
