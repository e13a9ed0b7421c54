#!/usr/bin/env bash
# Adds duration costs to a decode folder's lattices, after tuning their weights if asked.

# shellcheck source=scripts/kaldi-dur-common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/kaldi-dur-common.sh"

cmd=run.pl
nj=
stage=0
skip_scoring=false
tune=false
weights=
min_lmwt=
max_lmwt=
max_arcs=
use_filters=true
scoring_opts=
mdl=
frame_shift=

usage() {
  cat <<EOF
Usage: $stage_name [options] LANG MODEL DATA_DIR DECODE_DIR OUT_DIR
 e.g.: $stage_name --tune true data/lang exp/tri3_dur/final.dur \\
         data/dev exp/tri3/decode_dev exp/tri3_dur/decode_dev
       $stage_name --weights exp/tri3_dur/decode_dev/weights.conf \\
         data/lang exp/tri3_dur/final.dur data/test exp/tri3/decode_test exp/tri3_dur/decode_test
Tunes (stage 0), rescores each job of DECODE_DIR (1), and scores OUT_DIR (2) with local/score.sh,
or with kaldi-dur score if there is none. With neither --tune nor --weights, default weights apply.
Options:
  --cmd CMD             how to run jobs (default: run.pl)
  --nj N                how many processes run at once (default: one for each input job)
  --stage N             start from this stage
  --config FILE         these options, as name=value lines
  --skip-scoring true   leave out stage 2
  --tune true           this is a dev set: tune on it, and write OUT_DIR/weights.conf
  --weights FILE        use the weights that were tuned on a dev set
  --min-lmwt N          the LM weights to tune and score within (default: 7 to 17, and
  --max-lmwt N            whatever local/score.sh has)
  --max-arcs N          prune a lattice that would expand to more arcs than this
  --use-filters false   count errors without local/wer_{ref,hyp,output}_filter
  --scoring-opts OPTIONS for local/score.sh
  --mdl FILE            the transition model (default: DECODE_DIR/../final.mdl)
  --frame-shift SECONDS after any subsampling (default: as the folders say, else 0.01)
EOF
}

parse_options "$@"
set -- ${positional[@]+"${positional[@]}"}
if (($# != 5)); then
  usage >&2
  exit 1
fi
lang=$1 model=$2 data=${3%/} decode=${4%/} dir=${5%/}

require_files "$lang/phones.txt" "$lang/words.txt" "$model"
jobs=$(count_jobs "$decode" lat)
acoustic_model=$(find_mdl "$decode")
check_output "$decode" "$dir" "$acoustic_model"
if $tune; then
  [ -z "$weights" ] || die "give --tune or --weights, not both"
  require_files "$data/text"
elif [ -n "$weights" ]; then
  require_files "$weights"
fi
if ! $skip_scoring && [[ ! -x local/score.sh && ! -f $data/text ]]; then
  die "$data/text: no such file; to rescore without it, pass --skip-scoring true"
fi
system_options "$data" "$(dirname "$acoustic_model")"
scoring_options
options=(${system_flags[@]+"${system_flags[@]}"})
[ -z "$max_arcs" ] || options+=(--max-arcs "$max_arcs")
[ ! -f "$data/utt2spk" ] || options+=(--utt2spk "$data/utt2spk")
start_draft "$dir"

# Kaldi's scripts look for a decode folder's model and frame rate in the folder above it.
link_model() {
  local home parent name
  home=$(cd "$(dirname "$acoustic_model")" && pwd)
  for parent in "$(dirname "$dir")" "$dir/.."; do
    [ ! -f "$parent/final.mdl" ] || continue
    if ! ln -sf "$home/${acoustic_model##*/}" "$parent/final.mdl"; then
      say "warning: steps/get_ctm.sh will not find $parent/final.mdl"
      return
    fi
    for name in frame_subsampling_factor frame_shift; do
      [[ ! -f $home/$name || -f $parent/$name ]] || ln -sf "$home/$name" "$parent/$name"
    done
  done
}

if $tune; then
  weights=$dir/weights.conf
  if ((stage <= 0)); then
    say "tuning on $decode"
    run_job_into "$draft/tuning" "$dir/log/tune.log" "$kaldi_dur" tune ${options[@]+"${options[@]}"} \
      ${grid[@]+"${grid[@]}"} ${filters[@]+"${filters[@]}"} \
      "$lang" "$model" "$decode" "$data/text" "$draft/weights.conf"
    show_warnings "$dir/log/tune.log"
    cat "$draft/tuning" >&2
    mv "$draft/weights.conf" "$weights"
  fi
  [ -f "$weights" ] || die "$weights: no such file; start from --stage 0"
fi

if ((stage <= 1)); then
  say "rescoring $decode with ${weights:-the default weights}"
  [ -z "$weights" ] || options+=(--config "$weights")
  log=$dir/log/rescore.JOB.log
  rescore=("$kaldi_dur" rescore --job JOB ${options[@]+"${options[@]}"} "$lang" "$model" "$decode" "$draft")
  threads=$((${nj:-0} / jobs))
  if ((threads > 1)); then
    run_job --num-threads "$threads" JOB=1:"$jobs" "$log" "${rescore[@]}" --nj "$threads"
  else
    run_jobs "$jobs" "$log" "${rescore[@]}"
  fi
  show_warnings "$log"
  count=$(log_lines ': rescored [0-9]+ lattices' "$log" | tr -c '0-9\n' ' ' |
    awk '{ a += $1; b += $2; c += $3 } END { print a + 0, b + 0, c + 0 }')
  read -r rescored pruned unchanged <<<"$count"
  ((rescored)) || die "$decode: no lattices"
  link_model
  # num_jobs goes first and returns last, so that it marks a whole folder.
  rm -f "$dir/num_jobs" "$dir"/lat.*.gz "$dir"/wer_* "$dir/scoring_kaldi/best_wer" "$dir/score.txt"
  mv "$draft"/lat.*.gz "$dir"
  echo "$jobs" >"$dir/num_jobs"
  say "rescored $rescored lattices ($pruned pruned first); $unchanged copied unchanged"
fi

if ((stage <= 2)) && ! $skip_scoring; then
  [ -f "$dir/num_jobs" ] || die "$dir/num_jobs: no such file; start from --stage 1"
  if [ -x local/score.sh ]; then
    eval "options=($scoring_opts)"
    local/score.sh --cmd "$cmd" ${grid[@]+"${grid[@]}"} ${options[@]+"${options[@]}"} \
      "$data" "$lang" "$dir" || die "local/score.sh failed; the lattices in $dir are whole"
    [ ! -f "$dir/scoring_kaldi/best_wer" ] || cat "$dir/scoring_kaldi/best_wer"
  else
    say "scoring with kaldi-dur score, as there is no local/score.sh"
    run_job_into "$draft/score.txt" "$dir/log/score.log" "$kaldi_dur" score --baseline "$decode" \
      ${grid[@]+"${grid[@]}"} ${filters[@]+"${filters[@]}"} "$lang" "$data/text" "$dir"
    show_warnings "$dir/log/score.log"
    mv "$draft/score.txt" "$dir"
    # Where a recipe's `grep WER */wer_* | utils/best_wer.sh` finds it.
    tail -n 1 "$dir/score.txt" >"$dir/wer_best"
    cat "$dir/score.txt"
  fi
fi
say "done; the lattices are in $dir"
