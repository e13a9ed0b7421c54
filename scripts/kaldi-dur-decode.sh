#!/usr/bin/env bash
# Decodes a small-vocabulary task with durations inside the search.

# shellcheck source=scripts/kaldi-dur-common.sh
. "$(dirname "${BASH_SOURCE[0]}")/kaldi-dur-common.sh"

cmd=run.pl
nj=1
stage=0
skip_scoring=false
model=
loglikes=
transform_dir=
grammar=
scheme=
settings=
tune=false
decode_opts=

usage() {
  cat <<EOF
Usage: $stage_name [options] LANG BOUNDS DATA_DIR OUT_DIR
 e.g.: $stage_name --tune true data/lang exp/bounds data/dev exp/mono/durations_dev
       $stage_name --settings exp/mono/durations_dev/decode.conf \\
         data/lang exp/bounds data/test exp/mono/durations_test
Tunes if asked (stage 0), decodes into OUT_DIR/{text,ctm,ali.N.gz} (1), and scores (2).
BOUNDS comes from kaldi-dur train-bounds.
Options:
  --cmd CMD             how to run jobs (default: run.pl)
  --nj N                jobs (default: 1)
  --stage N             start from this stage
  --config FILE         these options, as name=value lines
  --skip-scoring true   do not run compute-wer
  --model FINAL_MDL     default: final.mdl in the folder above OUT_DIR
  --loglikes RSPECIFIER with JOB in it if --nj is above 1 (default: a GMM's, computed from
                          DATA_DIR's features as steps/decode.sh would)
  --transform-dir DIR   fMLLR transforms for those features
  --grammar FILE        a G.fst or word pairs (default: a word loop)
  --scheme S            as in kaldi-dur decode
  --settings FILE       an option file from an earlier --tune true
  --tune true           first tune on DATA_DIR, writing OUT_DIR/decode.conf
  --decode-opts OPTIONS for kaldi-dur decode, such as "--beam 13"
EOF
}

parse_options "$@"
set -- ${positional[@]+"${positional[@]}"}
if (($# != 4)); then
  usage >&2
  exit 1
fi
lang=$1 bounds=$2 data=${3%/} dir=${4%/}
model=${model:-$(dirname "$dir")/final.mdl}
system=$(dirname "$model")

require_files "$lang/phones.txt" "$bounds" "$model" ${grammar:+"$grammar"} ${settings:+"$settings"}
nj=${nj:-1}
for input in "$data" "$lang" "$system"; do
  [ ! "$dir" -ef "$input" ] || die "$input: the output is also an input; choose another OUT_DIR"
done
! $tune || require_files "$data/text"

# gmm_loglikes FEATS_SCP: prints a read specifier.
gmm_loglikes() {
  option_file() { [ ! -f "$system/$1" ] || plain_text "$system/$1" | tr '\n' ' '; }
  printf 'ark:apply-cmvn %s --utt2spk=ark:%q scp:%q scp:%q ark:- |' \
    "$(option_file cmvn_opts)" "$data/utt2spk" "$data/cmvn.scp" "$1"
  if [ -f "$system/final.mat" ]; then
    printf ' splice-feats %s ark:- ark:- | transform-feats %q ark:- ark:- |' \
      "$(option_file splice_opts)" "$system/final.mat"
  else
    printf ' add-deltas %s ark:- ark:- |' "$(option_file delta_opts)"
  fi
  if [ -n "$transform_dir" ]; then
    printf ' transform-feats --utt2spk=ark:%q ark:%q ark:- ark:- |' "$data/utt2spk" "$dir/trans"
  fi
  printf ' gmm-compute-likes %q ark:- ark:- |' "$model"
}

if [ -z "$loglikes" ]; then
  require_files "$data/feats.scp" "$data/cmvn.scp" "$data/utt2spk" \
    ${transform_dir:+"$transform_dir/trans.1"}
  command -v gmm-compute-likes >/dev/null ||
    die "gmm-compute-likes is not on the path; add Kaldi to it, or give --loglikes"
  [ ! -f "$system/final.alimdl" ] || [ -n "$transform_dir" ] ||
    die "$model was trained with fMLLR; give --transform-dir, or --loglikes"
  utterances=$(grep -c '' "$data/feats.scp") || die "$data/feats.scp: no utterances"
  ((nj <= utterances)) || nj=$utterances
  mkdir -p "$dir"
  for ((job = 1; job <= nj; job++)); do
    sed -n "$(((job - 1) * utterances / nj + 1)),$((job * utterances / nj))p" "$data/feats.scp" \
      >"$dir/feats.$job.scp"
  done
  if [ -n "$transform_dir" ]; then
    count=$(cat "$transform_dir/num_jobs" 2>/dev/null || echo 1)
    for ((job = 1; job <= count; job++)); do cat "$transform_dir/trans.$job"; done >"$dir/trans"
  fi
  whole=$(gmm_loglikes "$data/feats.scp")
  loglikes=$(gmm_loglikes "$dir/feats.JOB.scp")
else
  [ -z "$transform_dir" ] || die "--transform-dir has no effect on --loglikes"
  ((nj == 1)) || [[ $loglikes == *JOB* ]] || die "with --nj $nj, --loglikes must have JOB in it"
  ((nj == 1)) || ! $tune || die "--tune true takes --loglikes in one piece: use --nj 1"
  whole=${loglikes//JOB/1}
fi

read -ra options <<<"$decode_opts"
options+=(${grammar:+--grammar "$grammar"} ${scheme:+--scheme "$scheme"})
options+=(${settings:+--config "$settings"} "$lang" "$bounds" "$model")

if $tune; then
  if ((stage <= 0)); then
    say "tuning on $data"
    run_job "$dir/log/tune.log" "$kaldi_dur" tune-decoder "${options[@]}" "$whole" "$data/text" \
      "$dir/decode.conf"
    show_warnings "$dir/log/tune.log"
  fi
  require_files "$dir/decode.conf"
  # Flags would outrank the file, so those that it holds are given again, last.
  mapfile -t tuned < <(plain_text "$dir/decode.conf" | grep -e '^--')
  options+=("${tuned[@]}")
fi

if ((stage <= 1)); then
  say "decoding $data into $dir"
  rm -f "$dir"/{text,ctm,wer,num_jobs}
  run_job JOB=1:"$nj" "$dir/log/decode.JOB.log" "$kaldi_dur" decode --output "$dir/text.JOB" \
    --ctm "$dir/ctm.JOB" --alignments "ark:$dir/ali.JOB.gz" "${options[@]}" "$loglikes"
  for name in ctm text; do
    for ((job = 1; job <= nj; job++)); do cat "$dir/$name.$job"; done >"$dir/$name.tmp"
    mv "$dir/$name.tmp" "$dir/$name"
  done
  for ((job = 1; job <= nj; job++)); do rm "$dir/text.$job" "$dir/ctm.$job"; done
  show_warnings "$dir/log/decode.JOB.log"
  echo "$nj" >"$dir/num_jobs"
fi

if ((stage <= 2)) && ! $skip_scoring; then
  require_files "$dir/text"
  if [ -f "$data/text" ] && command -v compute-wer >/dev/null; then
    result=$(compute-wer --print-args=false --text --mode=present "ark:$data/text" "ark:$dir/text")
    echo "$result" >"$dir/wer"
    grep '^%WER' "$dir/wer"
  else
    say "not scoring, which needs $data/text and Kaldi's compute-wer"
  fi
fi
