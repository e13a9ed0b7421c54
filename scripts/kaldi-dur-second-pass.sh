#!/usr/bin/env bash
# Decodes again, with each utterance's window and shift divided by its speaking rate.
# shellcheck disable=SC1091,SC2154

. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/kaldi-dur-common.sh"

declare_options <<EOF
Usage: $stage_name [options] LANG MODEL GRAPH_DIR DATA_DIR DECODE_DIR OUT_DIR
 e.g.: $stage_name data/lang final.dur exp/tri3/graph data/test exp/tri3/decode{,_warped}
Measures speaking rates in DECODE_DIR (stage 0), computes warped features in OUT_DIR/data (1),
and decodes them (2). Run it from your recipe's folder, with OUT_DIR beside the acoustic model.
Here --nj is the number of jobs for features and decoding, and --mdl is used for the rates.
$common_usage
  --method METHOD       lattice (default), best-path or cfrn
  --rate-opts OPTIONS   for kaldi-dur speaking-rate
  --min-rate X          bounds on the rate (default: as kaldi-dur warp-features)
  --max-rate X
  --strength X          divide by the rate to this power (default: 1)
  --keep-window true    change the frame shift alone
  --threshold X         decode only speech that is 1 + X times as fast or as slow as expected, with
                          DECODE_DIR's fMLLR transforms, and keep its lattices for the rest
  --mfcc-config FILE    the features' options (default: the copy in DATA_DIR/conf,
  --fbank-config FILE     else conf/mfcc.conf)
  --decoder SCRIPT      default: steps/decode_fmllr.sh if there is a final.alimdl and no
                          transforms are reused, else steps/decode.sh
  --decode-opts OPTIONS for that script, such as "--beam 11"
  --scoring-opts OPTIONS for local/score.sh
  --utt2spk FILE        for a model adapted to these speakers (default: DATA_DIR/utt2spk)
EOF
parse_options "$@"
take_arguments lang model graph data first dir
system=$(dirname "$dir") warped=$dir/data

[[ -z $mfcc_config || -z $fbank_config ]] || die "give --mfcc-config or --fbank-config, not both"
type=mfcc conf=$mfcc_config
if [[ -n $fbank_config || -z $conf && ! -f $data/conf/mfcc.conf && -f $data/conf/fbank.conf ]]; then
  type=fbank conf=$fbank_config
fi
[[ -n $conf || -f $data/conf/$type.conf ]] || conf=conf/mfcc.conf
conf=${conf:-$data/conf/$type.conf}

# A few of a speaker's utterances are too little for new fMLLR transforms.
reuse_transforms=false
if [[ -z $decoder && -n $threshold && -f $first/trans.1 ]]; then
  reuse_transforms=true
elif [[ -z $decoder && -f $system/final.alimdl ]]; then
  decoder=steps/decode_fmllr.sh
  [ -z "$threshold" ] ||
    say "warning: there is no $first/trans.1, so fMLLR will see only the warped utterances"
fi
require_files "$model" "$graph/HCLG.fst" "$data"/{wav.scp,utt2spk} "$conf" "$system/final.mdl" \
  steps/compute_cmvn_stats.sh utils/split_data.sh
command -v "${decoder:=steps/decode.sh}" >/dev/null || die "$decoder: no such script"
read_source lattices "$first"
nj=${nj:-$jobs}
refuse_overwrite "$dir" "$first" "$data" "$graph" "$lang"
refuse_inputs_in "$warped" "$first" "$data" "$graph" "$lang" "$model" "$conf"
refuse_kaldi_files "$dir" data/utt2frame_shift lat.1.gz
[ -d "$warped/features" ] || refuse_kaldi_files "$warped" features
for map in "$data"/{spk,utt}2warp; do [ ! -f "$map" ] || die "$map: VTLN is not supported"; done
if ! $skip_scoring && [ ! -x local/score.sh ]; then
  say "not scoring, because there is no local/score.sh"
  skip_scoring=true
fi
open_output "$dir"

# Kaldi's decoding scripts write in place, and feats.scp names its files in full. So a finished
# result is moved aside before the work, and comes back if the work fails or was killed.
earlier=$dir/.earlier-result
restore_earlier() {
  [ -d "$earlier" ] || return 0
  [ ! -e "$earlier/.whole" ] || move_result "$dir" "$draft"
  move_result "$earlier" "$dir"
  rm -rf "$earlier"
}
move_result() {
  local entry
  for entry in "$1"/{utt2rate,data,num_jobs,replaced_utts,lat.*.gz,trans.*} \
    "$1"/{wer_*,cer_*,scoring*,score_*}; do
    [ ! -e "$entry" ] || publish "$2" "$entry"
  done
}
restore_earlier
trap 'restore_earlier; close_output' EXIT
if ((stage <= 2)) && holds_jobs "$dir" lat; then
  mkdir "$earlier"
  move_result "$dir" "$earlier"
  touch "$earlier/.whole"
  ((stage <= 0)) || cp "$earlier/utt2rate" "$dir"
  ((stage <= 1)) || cp -R "$earlier/data" "$dir"
fi

if ((stage <= 0)); then
  announce "measuring speaking rates in $first" speaking_rate.JOB
  pass_on method utt2spk mdl frame_shift
  eval "flags+=($rate_opts)"
  run_job "$kaldi_dur" speaking-rate --job JOB --output "$draft/rates.JOB" "${flags[@]}" \
    "$lang" "$model" "$first"
  job_outputs "$draft/rates.JOB"
  LC_ALL=C sort -k 1,1 "${outputs[@]}" >"$draft/utt2rate"
  publish "$dir" "$draft/utt2rate"
fi

if ((stage <= 1)); then
  announce "computing warped features in $warped" warp_features.JOB
  require_files "$dir/utt2rate"
  rm -rf "$warped"
  mkdir -p "$warped/features"
  for name in wav.scp segments text utt2spk spk2utt spk2gender reco2file_and_channel stm glm; do
    [ ! -f "$data/$name" ] || plain_text "$data/$name" >"$warped/$name"
  done
  [ -f "$warped/spk2utt" ] || utils/utt2spk_to_spk2utt.pl "$warped/utt2spk" >"$warped/spk2utt"
  utils/split_data.sh "$warped" "$nj"
  pass_on type min_rate max_rate strength threshold keep_window
  jobs=$nj run_job "$kaldi_dur" warp-features "${flags[@]}" \
    "$conf" "$warped/split$nj/JOB" "$dir/utt2rate" "$warped/features/JOB"
  for name in utt2frame_shift utt2num_frames utt2dur warped_utts feats.scp; do
    jobs=$nj job_outputs "$warped/features/JOB/$name"
    LC_ALL=C sort -k 1,1 "${outputs[@]}" >"$warped/$name"
  done
  rm -r "$warped/split$nj"
  cp "$warped/features/1/frame_shift" "$warped"
  (($(wc -l <"$warped/feats.scp") == $(wc -l <"$warped/utt2spk"))) ||
    utils/fix_data_dir.sh "$warped"
  # The first pass's features may since have been deleted; then the decoder is left to complain.
  if old=$(feat-to-dim "scp:$data/feats.scp" - 2>/dev/null); then
    new=$(feat-to-dim --print-args=false "scp:$warped/feats.scp" -)
    ((old == new)) ||
      die "$conf gives $new coefficients but $data/feats.scp has $old (pitch is not supported)"
  fi
  run_child steps/compute_cmvn_stats.sh "$warped" "$dir/log" "$warped/features"
fi

# run_decoder DATA JOBS OPTION...
run_decoder() {
  announce "decoding with $decoder" decode.JOB
  # Through eval, so that --decode-opts may hold a quoted --scoring-opts, as in Kaldi's recipes.
  eval "flags=($decode_opts)"
  run_child "$decoder" --cmd "$cmd" --nj "$2" "${@:3}" "${flags[@]}" "$graph" "$1" "$dir" ||
    die "$decoder failed"
}

# Decodes the warped utterances alone, and leaves $dir with the first pass's jobs.
decode_warped_only() {
  local some=$draft/data speakers options=(--skip-scoring true)
  utils/subset_data_dir.sh --utt-list "$warped/warped_utts" "$warped" "$some"
  speakers=$(grep -c '' "$some/spk2utt")
  if $reuse_transforms; then
    # As one job, because steps/decode.sh takes equal numbers of jobs for equal splits.
    mkdir "$draft/transforms"
    join_transforms "$first" >"$draft/transforms/trans.1"
    echo 1 >"$draft/transforms/num_jobs"
    options+=(--transform-dir "$draft/transforms")
  fi
  run_decoder "$some" $((nj < speakers ? nj : speakers)) "${options[@]}"
  announce "keeping the other lattices of $first" replace_lattices
  run_job "$kaldi_dur" replace-lattices "$lang" "$first" "$dir" "$draft/both"
  rm -f "$dir"/{lat.*.gz,trans.*}
  publish "$dir" "$draft/both"/{lat.*.gz,replaced_utts,num_jobs}
}

if ((stage <= 2)); then
  require_files "$warped"/{feats.scp,cmvn.scp} ${threshold:+"$warped/warped_utts"}
  if [ -z "$threshold" ]; then
    run_decoder "$warped" "$nj" --skip-scoring "$skip_scoring" \
      ${scoring_opts:+--scoring-opts "$scoring_opts"}
  else
    if [ -s "$warped/warped_utts" ]; then
      decode_warped_only
    else
      say "no utterance's rate passes the threshold; keeping the lattices of $first"
      for ((job = 1; job <= jobs; job++)); do cp "$first/lat.$job.gz" "$dir"; done
      echo "$jobs" >"$dir/num_jobs"
    fi
    ! $reuse_transforms || cp "$first"/trans.[1-9]* "$dir"
    eval "flags=($scoring_opts)"
    $skip_scoring || run_child local/score.sh --cmd "$cmd" "${flags[@]}" "$warped" \
      "$graph" "$dir" || die "local/score.sh failed"
  fi
  [ ! -d "$earlier" ] || mv "$earlier" "$draft"
fi
say "done; for true CTM times, use: kaldi-dur retime-ctm $warped CTM"
