#!/usr/bin/env bash
# Adds duration costs to a decode folder's lattices, after tuning their weights if asked.
# shellcheck disable=SC1091,SC2154

. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/kaldi-dur-common.sh"

declare_options <<EOF
Usage: $stage_name [options] LANG MODEL DATA_DIR DECODE_DIR OUT_DIR
 e.g.: $stage_name data/lang dur/final.dur data/test exp/tri3/decode_test dur/decode_test
Tunes if asked (stage 0), rescores each job of DECODE_DIR (1), scores OUT_DIR with local/score.sh
or else kaldi-dur score (2), and writes the words' times to OUT_DIR/ctm (3).
With neither --tune nor --weights, the model's own weights apply, or else the default ones.
$common_usage
  --ctm false           leave out stage 3
  --tune true           this is a dev set: tune on it, and write OUT_DIR/weights.conf
  --weights FILE        use the weights that were tuned on a dev set
$scoring_usage
  --scoring-opts OPTIONS for local/score.sh
$cost_usage
EOF
parse_options "$@"
take_arguments lang model data decode dir

! $tune || [ -z "$weights" ] || die "give --tune or --weights, not both"
! $tune || [ -z "$acoustic_scale" ] || die "--tune finds its own scale; leave out --acoustic-scale"
! $tune || require_files "$data/text"
require_files "$model" ${weights:+"$weights"} ${word_costs:+"$word_costs"}
read_source lattices "$decode" --rescored-to "$dir"
$skip_scoring || [[ -x local/score.sh || -f $data/text ]] ||
  die "$data/text: no such file; to rescore without it, pass --skip-scoring true"
open_output "$dir"

# Kaldi's scripts look for a decode folder's model and frame rate in the folder above it.
link_model() {
  local home parent name models
  home=$(cd "$(dirname "$acoustic_model")" && pwd)
  for parent in "$(dirname "$dir")" "$dir/.."; do
    [ ! -f "$parent/final.mdl" ] || continue
    # Where a model is being trained, Kaldi will write final.mdl, and would do so through a link.
    models=("$parent"/*.mdl)
    if [[ $parent -ef $home || -f ${models[0]} || -f $parent/tree ]] ||
      ! ln -sf "$home/${acoustic_model##*/}" "$parent/final.mdl"; then
      say "warning: Kaldi's scripts, such as steps/get_ctm.sh, will not find $parent/final.mdl"
      return
    fi
    for name in frame_subsampling_factor frame_shift; do
      [[ ! -f $home/$name || -f $parent/$name ]] || ln -sf "$home/$name" "$parent/$name"
    done
  done
}

score_with_recipe() {
  local min_lmwt=${min_lmwt:-$lowest} max_lmwt=${max_lmwt:-$highest}
  pass_on min_lmwt max_lmwt
  [ -z "$lowest" ] ||
    say_once "LM weight $lmwt is outside Kaldi's usual 7 to 17; local/score.sh gets ${flags[*]}"
  eval "flags+=($scoring_opts)"
  announce "scoring with local/score.sh" local_score
  mkdir -p "$dir/log"
  if ! run_child local/score.sh --cmd "$cmd" "${flags[@]}" "$data" "$lang" "$dir" >"$log" 2>&1; then
    say "warning: local/score.sh failed; see $log"
    return 1
  fi
  [ ! -f "$dir/scoring_kaldi/best_wer" ] || cat "$dir/scoring_kaldi/best_wer"
}

# Some lang folders cannot give word times, and the lattices are no worse for that. This runs in a
# subshell, where a failed job is only a warning.
write_ctm() {
  # shellcheck disable=SC2317
  die() {
    say "warning: there is no $dir/ctm: $*"
    exit 0
  }
  pass_on lmwt frame_shift utt2spk segments
  [ ! -f "$data/reco2file_and_channel" ] ||
    flags+=(--reco2file-and-channel "$data/reco2file_and_channel")
  announce "writing word times to $dir/ctm" ctm.JOB
  run_job "$kaldi_dur" ctm --standard --job JOB "${flags[@]}" --mdl "$acoustic_model" \
    --output "$draft/ctm.JOB" "$lang" "$model" "$dir"
  job_outputs "$draft/ctm.JOB"
  # The order that sclite wants: by recording, channel and start.
  LC_ALL=C sort -s -k 1,1 -k 2,2 -k 3,3n "${outputs[@]}" >"$draft/ctm"
  publish_results "$dir" "$draft/ctm"
}

if $tune && ((stage <= 0)); then
  announce "tuning on $decode" tune
  pass_on max_arcs mdl frame_shift utt2spk "${scoring_options[@]}"
  run_job --stdout "$draft/tuning" "$kaldi_dur" tune "${flags[@]}" \
    "$lang" "$model" "$decode" "$data/text" "$draft/weights.conf"
  job_outputs "$draft/weights.conf"
  cat "$draft/tuning" >&2
  hold_tuned "$dir" "$draft/weights.conf"
fi

if ((stage <= 1)); then
  ! $tune || weights=$(find_tuned "$dir" weights.conf)
  announce "rescoring $decode" rescore.JOB
  pass_on max_arcs mdl frame_shift "${cost_options[@]}"
  rescore=("$kaldi_dur" rescore --work-dir "$draft/jobs" "${flags[@]}")
  rescore+=(${weights:+--config "$weights"} "$lang" "$model" "$decode" "$dir")
  each=$((${nj:-0} > jobs ? nj / jobs : 1))
  _threads=$each run_job "${rescore[@]}" --job JOB --nj "$each"
  job_outputs "$draft/jobs/lat.JOB.gz"
  "${rescore[@]}" --gather
  ! $tune || rm -f "$dir/log/weights.conf"
  link_model
fi
[ -f "$dir/num_jobs" ] || die "$dir/num_jobs: no such file; start from --stage 1"
ask lmwt "$dir/weights.conf"

if ((stage <= 2)) && ! $skip_scoring && ! { [ -x local/score.sh ] && score_with_recipe; } &&
  [ -f "$data/text" ]; then
  announce "scoring with kaldi-dur score" score
  pass_on "${scoring_options[@]}"
  run_job --stdout "$draft/score.txt" "$kaldi_dur" score --baseline "$decode" "${flags[@]}" \
    "$lang" "$data/text" "$dir"
  job_outputs "$draft/score.txt"
  # Where a recipe's `grep WER */wer_* | utils/best_wer.sh` finds it.
  tail -n 1 "$draft/score.txt" >"$draft/wer_best"
  publish "$dir" "$draft"/{score.txt,wer_best}
  cat "$dir/score.txt"
fi
if ((stage <= 3)) && $ctm; then run_child write_ctm; fi
say "done; the lattices are in $dir"
