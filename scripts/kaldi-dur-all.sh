#!/usr/bin/env bash
# The whole job: learn from a dev set, rescore it and each test set, measure rates, and compare.
# shellcheck disable=SC1091,SC2034,SC2154

. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/kaldi-dur-common.sh"

declare_options <<EOF
Usage: $stage_name [options] LANG DEV_DATA DEV_DECODE [TEST_DATA TEST_DECODE]... DIR
 e.g.: $stage_name data/lang data/dev exp/tri3/decode_dev data/test exp/tri3/decode_test dur
Learns DIR/final.dur from the dev set (stage 0), rescores that set (1) and each test set (2),
measures speaking rates (3), and prints word error rates before and after, kept in DIR/RESULTS (4).
Each rescored folder is in DIR, under its input's name, with its ctm, utt2rate and spk2rate.
$common_usage
$fit_usage
$scoring_usage
  --scoring-opts OPTIONS for local/score.sh
  --word-costs FILE     lines of a word or phrase and a graph cost to add to it
  --ctm false           write no word times

The long form has TRAIN_DATA and ALI_DIR after LANG. It learns from those alignments, and uses the
dev set only to tune the weights. In place of the options of kaldi-dur fit, it takes:
  --lattices DECODE_DIR also learn from the errors in these lattices of training speech
  --text TEXT           their transcripts (default: TRAIN_DATA/text)
  --train-opts OPTIONS  for kaldi-dur train, such as "--phone-classes my_classes.txt"
EOF
parse_options "$@"
set -- "${positional[@]%/}"
(($# >= 4 && $# % 2 == 0)) || refuse_usage
lang=$1 dir=${!#}

# The third argument is lattices in the short form, and alignments or a phone CTM in the long one.
ask kind "$3"
if (($# == 4)) || [ "$kind" = lattices ]; then
  short_form=true
  pass_on lattices text train_opts
  ((${#flags[@]} == 0)) || die "${flags[0]%%=*} needs TRAIN_DATA and ALI_DIR; see --help"
  ! holds_jobs "$3" ali || holds_jobs "$3" lat ||
    die "$3 holds alignments, not lattices; DEV_DATA and DEV_DECODE are missing"
  shift
else
  [ -e "$3" ] || die "$3: no such folder"
  short_form=false train=$2 ali=$3
  pass_on "${fit_options[@]}" fit_opts
  ((${#flags[@]} == 0)) || die "${flags[0]%%=*} goes without TRAIN_DATA and ALI_DIR; see --help"
  shift 3
fi
datas=() decodes=() outs=()
while (($# > 1)); do
  if [ -d "$2" ]; then name=$(basename "$2"); else name=decode_$(basename "$1"); fi
  datas+=("$1") decodes+=("$2") outs+=("$dir/$name")
  shift 2
done
model=$dir/final.dur weights=${outs[0]}/weights.conf
# The model sees these sets' errors, which makes its gain there no evidence.
learned_from=("$lattices" "${also[@]}")
! $short_form || learned_from+=("${decodes[0]}")

# Learning takes a while, so every later input and output is checked first.
require_folders "${datas[@]}"
require_files "${datas[0]}/text" ${word_costs:+"$word_costs"}
for i in "${!decodes[@]}"; do
  refuse_overwrite "${outs[i]}" "${decodes[@]}" "${learned_from[@]}" "${untranscribed[@]}"
  ask lattices "${decodes[i]}" --lang "$lang" --data "${datas[i]}" ${mdl:+--mdl "$mdl"} \
    --rescored-to "${outs[i]}"
  ((i > 0)) || dev_model=$acoustic_model
  cmp -s "$acoustic_model" "$dev_model" ||
    die "${decodes[i]} and ${decodes[0]} come from different acoustic models; run once for each"
  $skip_scoring || [ -x local/score.sh ] || require_files "${datas[i]}/text"
  for ((j = 0; j < i; j++)); do
    [ "${outs[j]}" != "${outs[i]}" ] || is_among "${decodes[j]}" "${decodes[i]}" ||
      die "${decodes[j]} and ${decodes[i]} would both be written to ${outs[i]}"
  done
done
# Most recipes have a RESULTS file of their own.
[[ ! -e $dir/RESULTS || -f $model && $(head -n 1 "$dir/RESULTS") == "# "*/* ]] ||
  die "$dir holds RESULTS, which this stage did not write; choose another folder"
open_output "$dir"

# run_stage NAME ARGUMENT...: its figures stay in its files, as stage 4 prints the fair ones.
run_stage() {
  pass_on cmd nj frame_shift
  run_child "$stage_home/kaldi-dur-$1.sh" "${flags[@]}" "${@:2}" >/dev/null
}

if ((stage <= 0)); then
  if $short_form; then
    pass_on type "${fit_options[@]}" fit_opts "${scoring_options[@]}" max_arcs mdl
    run_stage fit "${flags[@]}" "$lang" "${datas[0]}" "${decodes[0]}" "$dir"
  else
    [[ -z $mdl || -z $lattices ]] || train_opts+=" --lattice-mdl $(printf %q "$mdl")"
    pass_on type lattices text train_opts "${filter_options[@]}"
    run_stage train "${flags[@]}" "$lang" "$train" "$ali" "$dir"
  fi
  rm -f "$dir/RESULTS"
fi

for i in "${!decodes[@]}"; do
  if ((stage <= (i ? 2 : 1))); then
    pass_on skip_scoring scoring_opts ctm word_costs "${scoring_options[@]}" max_arcs mdl
    if $short_form; then
      ! is_among "${decodes[i]}" "${learned_from[@]}" || flags+=(--skip-scoring true)
    else
      if ((i == 0)); then flags+=(--tune true); else flags+=(--weights "$weights"); fi
    fi
    run_stage rescore "${flags[@]}" "$lang" "$model" "${datas[i]}" "${decodes[i]}" "${outs[i]}"
    rm -f "$dir/RESULTS"
  fi
  [ -f "$weights" ] || die "$weights: no such file; start from an earlier --stage"
done

if ((stage <= 3)); then
  # A fitted model has an LM weight of its own.
  if $short_form; then lmwt=; else ask lmwt "$weights"; fi
  for i in "${!decodes[@]}"; do
    pass_on mdl lmwt word_costs
    run_stage rate "${flags[@]}" "$lang" "$model" "${datas[i]}" "${decodes[i]}" "${outs[i]}"
  done
fi

if ((stage <= 4)) && ! $skip_scoring; then
  if $short_form; then
    echo "# $model, learned from ${decodes[0]}" >"$draft/RESULTS"
    [ ! -f "$dir/forecast.txt" ] || cat "$dir/forecast.txt" >>"$draft/RESULTS"
  fi
  pass_on "${scoring_options[@]}"
  for i in "${!decodes[@]}"; do
    note=
    ! is_among "${decodes[i]}" "${decodes[0]}" || note=" (tuned on this set)"
    if [ ! -f "${datas[i]}/text" ]; then
      say "warning: ${datas[i]} has no text, so it is not in $dir/RESULTS"
      continue
    elif is_among "${decodes[i]}" "${learned_from[@]}"; then
      note=" (the model learned from this set)"
      if $short_form; then
        ((i == 0)) || say "warning: the model learned from ${decodes[i]}, so it is not a test set"
        continue
      fi
    fi
    announce "comparing ${outs[i]} with ${decodes[i]}" "compare.$i"
    run_job --stdout "$draft/score.$i" "$kaldi_dur" score --config "$weights" \
      --baseline "${decodes[i]}" --dev-text "${datas[0]}/text" --dev-baseline "${decodes[0]}" \
      "${flags[@]}" "$lang" "${datas[i]}/text" "${outs[i]}"
    job_outputs "$draft/score.$i"
    echo "# ${outs[i]}$note" | cat - "$draft/score.$i" >>"$draft/RESULTS"
  done
  publish "$dir" "$draft/RESULTS"
  cat "$dir/RESULTS"
fi
say "done; everything is in $dir"
