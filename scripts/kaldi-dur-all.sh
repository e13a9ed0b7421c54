#!/usr/bin/env bash
# The whole job: train, tune on a dev set, rescore it and each test set, and measure rates.

# shellcheck source=scripts/kaldi-dur-common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/kaldi-dur-common.sh"

cmd=run.pl
nj=
stage=0
skip_scoring=false
type=neural
lattices=
text=
train_opts=
min_lmwt=
max_lmwt=
max_arcs=
use_filters=true
scoring_opts=
mdl=
frame_shift=

usage() {
  cat <<EOF
Usage: $stage_name [options] LANG TRAIN_DATA ALI_DIR DEV_DATA DEV_DECODE \\
         [TEST_DATA TEST_DECODE]... DIR
 e.g.: $stage_name data/lang data/train exp/tri3_ali data/dev exp/tri3/decode_dev \\
         data/test exp/tri3/decode_test exp/tri3_dur
Trains DIR/final.dur (stage 0), tunes on the dev set and rescores it (1), rescores each test set
(2), measures speaking rates (3), and prints WER before and after, kept in DIR/RESULTS (4).
Each rescored folder is in DIR, under its input's name, with its utt2rate and spk2rate.
Options:
  --cmd CMD             how to run jobs (default: run.pl)
  --nj N                how many processes run at once (default: one for each input job)
  --stage N             start from this stage
  --config FILE         these options, as name=value lines
  --skip-scoring true   call no local/score.sh, and leave out stage 4
  --type TYPE           neural (default), or another type of kaldi-dur train
  --lattices DECODE_DIR also learn from the errors in these lattices of training speech
  --text TEXT           their transcripts (default: TRAIN_DATA/text)
  --train-opts OPTIONS  for kaldi-dur train, such as "--phone-classes my_classes.txt"
  --min-lmwt N          the LM weights to tune and score within (default: 7 to 17, and
  --max-lmwt N            whatever local/score.sh has)
  --max-arcs N          prune a lattice that would expand to more arcs than this
  --use-filters false   count errors without local/wer_{ref,hyp,output}_filter
  --scoring-opts OPTIONS for local/score.sh
  --mdl FILE            the model that made the lattices (default: DEV_DECODE/../final.mdl)
  --frame-shift SECONDS after any subsampling (default: as the folders say, else 0.01)
EOF
}

parse_options "$@"
set -- ${positional[@]+"${positional[@]}"}
if (($# < 6 || $# % 2)); then
  usage >&2
  exit 1
fi
lang=$1 train=$2 ali=$3 dir=${!#}
dir=${dir%/}
shift 3
datas=() decodes=() outs=()
while (($# > 1)); do
  datas+=("${1%/}") decodes+=("${2%/}") outs+=("$dir/$(basename "$2")")
  shift 2
done

# Training takes a while, so every later input is checked first.
require_files "$lang/phones.txt" "$lang/words.txt" "${datas[0]}/text"
for i in "${!decodes[@]}"; do
  count_jobs "${decodes[i]}" lat >/dev/null
  acoustic_model=$(find_mdl "${decodes[i]}")
  check_output "${decodes[i]}" "${outs[i]}" "$acoustic_model"
  cmp -s "$acoustic_model" "${dev_model:=$acoustic_model}" ||
    die "${decodes[i]} and ${decodes[0]} come from different acoustic models; run once for each"
  [ -d "${datas[i]}" ] || die "${datas[i]}: no such folder"
  $skip_scoring || [ -x local/score.sh ] || require_files "${datas[i]}/text"
  for ((j = 0; j < i; j++)); do
    [[ ${outs[j]} != "${outs[i]}" || ${decodes[j]} -ef ${decodes[i]} ]] ||
      die "${decodes[j]} and ${decodes[i]} would both be written to ${outs[i]}"
  done
done

model=$dir/final.dur weights=${outs[0]}/weights.conf
common=(--cmd "$cmd" --nj "$nj" --mdl "$mdl" --frame-shift "$frame_shift")

# rescore SET OPTION...: its results are progress here, as stage 4 prints the ones to quote.
rescore() {
  "$stage_home/kaldi-dur-rescore.sh" "${common[@]}" --skip-scoring "$skip_scoring" "${@:2}" \
    --min-lmwt "$min_lmwt" --max-lmwt "$max_lmwt" --max-arcs "$max_arcs" \
    --use-filters "$use_filters" --scoring-opts "$scoring_opts" \
    "$lang" "$model" "${datas[$1]}" "${decodes[$1]}" "${outs[$1]}" >&2
}

((stage > 2)) || rm -f "$dir/RESULTS"

if ((stage <= 0)); then
  [[ -z $mdl || -z $lattices ]] || train_opts+=" --lattice-mdl $(printf %q "$mdl")"
  "$stage_home/kaldi-dur-train.sh" "${common[@]}" --mdl "" --type "$type" \
    --lattices "$lattices" --text "$text" --use-filters "$use_filters" --train-opts "$train_opts" \
    "$lang" "$train" "$ali" "$dir"
fi

if ((stage <= 1)); then
  rescore 0 --tune true
fi
[ -f "$weights" ] || die "$weights: no such file; start from an earlier --stage"

if ((stage <= 2)); then
  for ((i = 1; i < ${#decodes[@]}; i++)); do
    rescore "$i" --weights "$weights"
  done
fi

if ((stage <= 3)); then
  lmwt=$(plain_text "$weights" | sed -n 's/^--lmwt=//p')
  for i in "${!decodes[@]}"; do
    "$stage_home/kaldi-dur-rate.sh" "${common[@]}" --lmwt "${lmwt:-10}" \
      "$lang" "$model" "${datas[i]}" "${decodes[i]}" "${outs[i]}"
  done
fi

if ((stage <= 4)) && ! $skip_scoring; then
  start_draft "$dir"
  scoring_options
  for i in "${!decodes[@]}"; do
    if [ ! -f "${datas[i]}/text" ]; then
      say "warning: ${datas[i]} has no text, so it is not in $dir/RESULTS"
      continue
    fi
    run_job_into "$draft/score" "$dir/log/compare.$i.log" "$kaldi_dur" score --config "$weights" \
      --baseline "${decodes[i]}" --dev-text "${datas[0]}/text" --dev-baseline "${decodes[0]}" \
      ${grid[@]+"${grid[@]}"} ${filters[@]+"${filters[@]}"} "$lang" "${datas[i]}/text" "${outs[i]}"
    note=
    [ ! "${decodes[i]}" -ef "${decodes[0]}" ] || note=" (tuned on this set)"
    echo "# ${outs[i]}$note" | cat - "$draft/score" >>"$draft/RESULTS"
  done
  mv "$draft/RESULTS" "$dir"
  cat "$dir/RESULTS"
fi
say "done; everything is in $dir"
