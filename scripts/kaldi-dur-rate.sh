#!/usr/bin/env bash
# Measures the speaking rate of each utterance and speaker.

# shellcheck source=scripts/kaldi-dur-common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/kaldi-dur-common.sh"

cmd=run.pl
nj=
stage=0
# shellcheck disable=SC2034
skip_scoring=false
method=lattice
lmwt=10
mdl=
frame_shift=

usage() {
  cat <<EOF
Usage: $stage_name [options] LANG MODEL DATA_DIR DECODE_DIR OUT_DIR
 e.g.: $stage_name data/lang exp/tri3_dur/final.dur data/test \\
         exp/tri3/decode_test exp/tri3_dur/decode_test
Measures each job of DECODE_DIR (stage 0), then writes OUT_DIR/utt2rate and, given
DATA_DIR/utt2spk, OUT_DIR/spk2rate (1). Above 1 is fast. DECODE_DIR may also hold alignments.
Options:
  --cmd CMD             how to run jobs (default: run.pl)
  --nj N                how many processes run at once (default: one for each input job)
  --stage N             start from this stage
  --config FILE         these options, as name=value lines
  --skip-scoring true   changes nothing here; every stage takes it
  --method METHOD       lattice (default), best-path or cfrn
  --lmwt WEIGHT         the LM weight (default: 10)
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

require_files "$lang/phones.txt" "$model"
[ -d "$data" ] || die "$data: no such folder"
if [ -f "$decode/ali.1.gz" ]; then
  jobs=1 options=()
  count_jobs "$decode" ali >/dev/null
else
  jobs=$(count_jobs "$decode" lat) options=(--job JOB)
fi
acoustic_model=$(find_mdl "$decode")
system_options "$data" "$(dirname "$acoustic_model")"
start_draft "$dir"

if ((stage <= 0)); then
  say "measuring speaking rates in $decode"
  run_jobs "$jobs" "$dir/log/speaking_rate.JOB.log" "$kaldi_dur" speaking-rate --with-times \
    --method "$method" --lmwt "$lmwt" ${options[@]+"${options[@]}"} ${system_flags[@]+"${system_flags[@]}"} \
    --output "$draft/times.JOB" "$lang" "$model" "$decode"
  show_warnings "$dir/log/speaking_rate.JOB.log"
  LC_ALL=C sort -k 1,1 "$draft"/times.* >"$draft/utt2times"
  [ -s "$draft/utt2times" ] || die "$decode: no lattices"
  mv "$draft/utt2times" "$dir"
fi

if ((stage <= 1)); then
  [ -f "$dir/utt2times" ] || die "$dir/utt2times: no such file; start from --stage 0"
  cut -d ' ' -f 1,2 "$dir/utt2times" >"$draft/utt2rate"
  if [ -f "$data/utt2spk" ]; then
    # A speaker's rate is their total expected time over their total actual time.
    plain_text "$data/utt2spk" | LC_ALL=C awk '
      !times { speaker[$1] = $2; next }
      speaker[$1] == "" { print $1; exit 1 }
      { expected[speaker[$1]] += $3; actual[speaker[$1]] += $4 }
      END { for (s in actual) printf "%s %.4f\n", s, actual[s] ? expected[s] / actual[s] : 1 }
    ' - times=1 /dev/fd/3 3<"$dir/utt2times" >"$draft/speakers" ||
      die "$data/utt2spk: utterance $(sed -n 1p "$draft/speakers") has no speaker"
    LC_ALL=C sort -k 1,1 "$draft/speakers" >"$draft/spk2rate"
  fi
  rm -f "$dir/spk2rate"
  mv "$draft"/*2rate "$dir"
fi
say "done; the rates are in $dir/utt2rate"
