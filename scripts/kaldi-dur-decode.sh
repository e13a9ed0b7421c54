#!/usr/bin/env bash
# Decodes a small-vocabulary task with durations inside the search.
# shellcheck disable=SC1091,SC2034,SC2154

. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/kaldi-dur-common.sh"

declare_options <<EOF
Usage: $stage_name [options] LANG BOUNDS DATA_DIR OUT_DIR
 e.g.: $stage_name --tune true data/lang exp/bounds data/dev exp/mono/durations_dev
Tunes if asked (stage 0), decodes into OUT_DIR/{text,ctm,ali.N.gz} (1), and scores (2).
BOUNDS comes from kaldi-dur train-bounds. The acoustic model is OUT_DIR/../final.mdl.
${common_usage/one for each input job/1}
  --model FILE          another name for --mdl
  --loglikes RSPECIFIER with JOB in it if --nj is above 1 (default: a GMM's, computed from
                          DATA_DIR's features as steps/decode.sh would)
  --transform-dir DIR   fMLLR transforms for those features
  --grammar FILE        a G.fst or word pairs (default: a word loop)
  --scheme SCHEME       as in kaldi-dur decode
  --tune true           first tune on DATA_DIR, writing OUT_DIR/decode.conf
  --settings FILE       the decode.conf of an earlier run
  --decode-opts OPTIONS for kaldi-dur decode, such as "--beam 13"
EOF
parse_options "$@"
take_arguments lang bounds data dir
model=${mdl:-${model:-$(dirname "$dir")/final.mdl}} nj=${nj:-1}
system=$(dirname "$model")

require_files "$bounds" "$model" ${grammar:+"$grammar"} ${settings:+"$settings"}
! $tune || require_files "$data/text"
refuse_overwrite "$dir" "$data" "$lang" "$system" "$transform_dir"
for name in text ctm wer; do
  refuse_overwrite "$dir/$name" "$data/text" "$bounds" "$grammar" "$settings"
done
! $tune || refuse_overwrite "$dir/decode.conf" "$bounds" "$grammar"
refuse_kaldi_files "$dir" ctm text ali.1.gz
read_source model "$model"

# gmm_loglikes FEATS_SCP: prints a read specifier.
gmm_loglikes() {
  printf 'ark:%s gmm-compute-likes %q ark:- ark:- |' \
    "$(gmm_features "$system" "$data" "$1" ${transform_dir:+"$draft/trans"})" "$model"
}

if [ -z "$loglikes" ]; then
  require_files "$data"/{feats.scp,cmvn.scp,utt2spk} ${transform_dir:+"$transform_dir/trans.1"}
  command -v gmm-compute-likes >/dev/null ||
    die "gmm-compute-likes is not on the path; add Kaldi to it, or give --loglikes"
  [[ ! -f $system/final.alimdl || -n $transform_dir ]] ||
    die "$model was trained with fMLLR; give --transform-dir, or --loglikes"
  utterances=$(grep -c '' "$data/feats.scp") || die "$data/feats.scp: no utterances"
  ((nj <= utterances)) || nj=$utterances
  open_output "$dir"
  for ((job = 1; job <= nj; job++)); do
    sed -n "$(((job - 1) * utterances / nj + 1)),$((job * utterances / nj))p" "$data/feats.scp" \
      >"$draft/feats.$job.scp"
  done
  [ -z "$transform_dir" ] || join_transforms "$transform_dir" >"$draft/trans"
  whole=$(gmm_loglikes "$data/feats.scp") loglikes=$(gmm_loglikes "$draft/feats.JOB.scp")
else
  [ -z "$transform_dir" ] || die "--transform-dir has no effect on --loglikes"
  ((nj == 1)) || [[ $loglikes == *JOB* ]] || die "with --nj $nj, --loglikes must have JOB in it"
  ((nj == 1)) || ! $tune || die "--tune true takes --loglikes in one piece: use --nj 1"
  whole=${loglikes//JOB/1}
  open_output "$dir"
fi

jobs=$nj
read -ra options <<<"$decode_opts"
pass_on frame_shift grammar scheme
options+=("${flags[@]}" ${settings:+--config "$settings"} "$lang" "$bounds" "$model")

if $tune && ((stage <= 0)); then
  announce "tuning on $data" tune
  run_job "$kaldi_dur" tune-decoder "${options[@]}" "$whole" "$data/text" "$draft/decode.conf"
  hold_tuned "$dir" "$draft/decode.conf"
fi

if ((stage <= 1)); then
  if $tune; then
    tuned=$(find_tuned "$dir" decode.conf)
    # Flags would outrank the file, so those that it holds are given again, last.
    while IFS= read -r line; do options+=("$line"); done < <(plain_text "$tuned" | grep -e '^--')
  fi
  announce "decoding $data into $dir" decode.JOB
  run_job "$kaldi_dur" decode --output "$draft/text.JOB" --ctm "$draft/ctm.JOB" \
    --alignments "ark:$draft/ali.JOB.gz" "${options[@]}" "$loglikes"
  for name in ctm text; do
    job_outputs "$draft/$name.JOB"
    cat "${outputs[@]}" >"$draft/$name"
  done
  job_outputs "$draft/ali.JOB.gz"
  echo "$nj" >"$draft/num_jobs"
  rm -f "$dir"/{num_jobs,wer} "$dir"/ali.*.gz
  ! $tune || [ "$tuned" -ef "$dir/decode.conf" ] || publish_results "$dir" "$tuned"
  publish_results "$dir" "$draft"/{ctm,text}
  publish "$dir" "${outputs[@]}" "$draft/num_jobs"
fi

if ((stage <= 2)) && ! $skip_scoring; then
  require_files "$dir/text"
  if [ -f "$data/text" ] && command -v compute-wer >/dev/null; then
    result=$(compute-wer --print-args=false --text --mode=present "ark:$data/text" "ark:$dir/text")
    tee "$dir/wer" <<<"$result" | grep '^%WER'
  else
    say "not scoring, which needs $data/text and Kaldi's compute-wer"
  fi
fi
say "done; the words are in $dir/text"
