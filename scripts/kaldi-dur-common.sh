#!/usr/bin/env bash
# Sourced by the kaldi-dur-*.sh stages: option parsing, input checks and $cmd.
#
# A stage sets its defaults as variables, defines usage(), then runs
#   parse_options "$@"; set -- "${positional[@]}"

set -euo pipefail

stage_name=$(basename "$0")
stage_home=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

# By its full path, because a queue's job starts without the caller's virtual environment.
kaldi_dur=$stage_home/kaldi-dur
[ -x "$kaldi_dur" ] || kaldi_dur=$(command -v kaldi-dur || true)

if [ -f ./path.sh ]; then
  # A recipe's path.sh is rarely written for strict mode.
  set +euo pipefail
  # shellcheck source=/dev/null
  . ./path.sh
  set -euo pipefail
fi

[ -x "$kaldi_dur" ] || kaldi_dur=$(command -v kaldi-dur) || {
  echo "$stage_name: error: kaldi-dur is not on the path" >&2
  exit 1
}

say() { echo "$stage_name: $*" >&2; }

die() {
  say "error: $*"
  exit 1
}

# Like Kaldi's utils/parse_options.sh: --some-name VALUE sets the variable some_name, which must
# have a default, and --config FILE is read first. It also takes --some-name=VALUE, a true/false
# option with no value, and options after the arguments, which it leaves in "${positional[@]}".
parse_options() {
  local _given=("$@") _i _name _value
  for ((_i = 0; _i < $#; _i++)); do
    case ${_given[_i]} in
      --config) read_config "${_given[_i + 1]:-}" ;;
      --config=*) read_config "${_given[_i]#*=}" ;;
    esac
  done
  positional=()
  while (($#)); do
    case $1 in
      -h | --help)
        usage
        exit 0
        ;;
      --*)
        _name=${1#--}
        _name=${_name%%=*}
        _name=${_name//-/_}
        [ "$_name" = config ] || is_option "$_name" || die "unknown option ${1%%=*}"
        if [[ $1 == *=* ]]; then
          _value=${1#*=}
        elif [[ ${!_name:-} =~ ^(true|false)$ && ! ${2:-} =~ ^(true|false)$ ]]; then
          _value=true
        else
          (($# > 1)) || die "option $1 needs a value"
          _value=$2
          shift
        fi
        [ "$_name" = config ] || set_option "$_name" "$_value"
        ;;
      *) positional+=("$1") ;;
    esac
    shift
  done
}

is_option() { [[ $1 =~ ^[a-z][a-z0-9_]*$ && -n ${!1+set} ]]; }

set_option() {
  if [[ ${!1} =~ ^(true|false)$ && ! $2 =~ ^(true|false)$ ]]; then
    die "--${1//_/-} is true or false, not '$2'"
  fi
  if [[ $1 = stage && ! $2 =~ ^-?(0|[1-9][0-9]*)$ ]]; then
    die "--stage is a whole number, not '$2'"
  fi
  if [[ $1 = nj && ! $2 =~ ^([1-9][0-9]*)?$ ]]; then
    die "--nj is a whole number, at least 1, not '$2'"
  fi
  printf -v "$1" %s "$2"
}

# Prints a typed file as UTF-8, without the marks that editors leave.
plain_text() {
  local convert=(cat)
  case $(head -c 2 "$1" | od -An -tx1 | tr -d ' ') in
    fffe | feff) convert=(iconv -f UTF-16 -t UTF-8) ;;
    ??00) convert=(iconv -f UTF-16LE -t UTF-8) ;;
    00??) convert=(iconv -f UTF-16BE -t UTF-8) ;;
  esac
  "${convert[@]}" <"$1" | LC_ALL=C tr '\r' '\n' | LC_ALL=C tr -d '\032' |
    LC_ALL=C sed $'s/^\xef\xbb\xbf//'
}

# As in Kaldi, a stage's config is shell: name=value a line.
read_config() {
  require_files "$1"
  local _text
  _text=$(plain_text "$1")
  if grep -q '^[[:space:]]*--' <<<"$_text"; then
    die "$1: a stage's --config holds shell lines such as nj=4, not --name=value lines"
  fi
  bash -n <<<"$_text" 2>/dev/null || die "$1: not valid shell; expected lines such as nj=4"
  # shellcheck disable=SC2064
  trap "say error: $(printf %q "$1"): a line failed, expected lines such as nj=4" ERR
  eval "$_text"
  trap - ERR
}

require_files() {
  local file
  for file; do
    [ -f "$file" ] || die "$file: no such file"
  done
}

# count_jobs FOLDER STEM: prints how many STEM.N.gz the folder has, having checked each one.
count_jobs() {
  local count=1 job file
  [ -d "$1" ] || die "$1: no such folder"
  if [ -f "$1/num_jobs" ]; then
    count=$(plain_text "$1/num_jobs" | xargs)
    [[ $count =~ ^[1-9][0-9]*$ ]] || die "$1/num_jobs: expected one positive number"
  else
    for file in "$1/$2".*.gz; do
      if [[ $file =~ \.([1-9][0-9]*)\.gz$ ]] && ((BASH_REMATCH[1] > count)); then
        count=${BASH_REMATCH[1]}
      fi
    done
  fi
  for ((job = 1; job <= count; job++)); do
    [ -f "$1/$2.$job.gz" ] || die "$1/$2.$job.gz: job $job of $count is missing"
  done
  echo "$count"
}

# run_job [--option VALUE]... [JOB=1:N] LOG COMMAND...: one command through $cmd, each of its words
# kept whole. With no run.pl at hand, the default $cmd runs the jobs here.
run_job() {
  local options=() range=() words=() word
  while [[ $1 == --* ]]; do
    options+=("$1" "$2")
    shift 2
  done
  if [[ $1 == JOB=* ]]; then
    range=("$1")
    shift
  fi
  local log=$1 runner=${cmd:-run.pl}
  shift
  if [ "$runner" = run.pl ] && ! command -v run.pl >/dev/null; then
    runner=
    [ ! -x utils/run.pl ] || runner=utils/run.pl
  fi
  # Kaldi's runners hand the log's name to a shell unquoted.
  if [[ $runner && $log == *[[:space:]\'\"\\\$\`\;\&\|\<\>\(\)\*\?\[\{]* ]]; then
    [[ ${runner%% *} =~ (^|/)run\.pl$ ]] ||
      die "$log: ${runner%% *} cannot write to a path with spaces or shell characters"
    runner=
  fi
  mkdir -p "$(dirname "$log")"
  # An earlier run's logs would be taken for this one's.
  while IFS= read -r word; do rm -f "$word"; done < <(job_logs "$log")
  if [ -z "$runner" ]; then
    run_here "${range[0]:-}" "$log" "$@" || job_failed "$log"
    return
  fi
  # Kaldi's runners join the words into a shell line, and put their own quotes round any with a
  # space; so a word that needs quoting is written with no space in it.
  for word; do
    if [[ ! $word =~ ^[A-Za-z0-9_./:=,+@%-]+$ ]]; then
      word=${word//\\/\\\\}
      word=${word//\'/\\\'}
      word=${word//$'\n'/\\n}
      word=${word//$'\t'/\\t}
      word="\$'${word// /\\x20}'"
    fi
    words+=("$word")
  done
  $runner ${options[@]+"${options[@]}"} ${range[@]+"${range[@]}"} "$log" "${words[@]}" ||
    job_failed "$log"
}

run_here() {
  local jobs=$1 log=$2
  shift 2
  if [ -z "$jobs" ]; then
    "$@" >"$log" 2>&1
    return
  fi
  # shellcheck disable=SC2016
  seq "${jobs##*:}" | xargs -n 1 -P "${nj:-$(getconf _NPROCESSORS_ONLN)}" bash -c \
    'job=${!#} log=$1; set -- "${@:2:$#-2}"; exec "${@//JOB/$job}" >"${log//JOB/$job}" 2>&1' \
    - "$log" "$@" 2>/dev/null
}

# run_jobs COUNT LOG COMMAND...: run_job for JOB=1:COUNT, at most --nj at a time.
run_jobs() {
  local count=$1 limit=()
  shift
  ((${nj:-$count} >= count)) || limit=(--max-jobs-run "$nj")
  run_job ${limit[@]+"${limit[@]}"} JOB=1:"$count" "$@"
}

# run_job_into FILE LOG COMMAND...: run_job, with the command's standard output kept in FILE.
run_job_into() {
  # shellcheck disable=SC2016
  run_job "$2" bash -c '"${@:2}" >"$1"' - "$1" "${@:3}"
}

# job_logs LOG: the files that LOG stands for, one a line.
job_logs() {
  local file
  if [[ $1 != *JOB* ]]; then
    [ ! -f "$1" ] || echo "$1"
    return
  fi
  for file in "${1%JOB*}"[0-9]*"${1##*JOB}"; do
    [ ! -f "$file" ] || echo "$file"
  done
}

log_lines() {
  local file
  job_logs "$2" | while IFS= read -r file; do
    grep -a -E "$1" "$file" || true
  done
}

# Repeats the first error in the logs, so that nobody has to open them to learn the cause.
job_failed() {
  local cause
  cause=$(log_lines ': error: |^ERROR' "$1" | sed -n 1p)
  die "${cause#*: error: }${cause:+; }see ${1//JOB/*}"
}

show_warnings() {
  local most=5 count=0 line
  while IFS= read -r line; do
    ((++count > most)) || say "warning: ${line#*: warning: }"
  done < <(log_lines ': warning: ' "$1")
  ((count <= most)) || say "warning: $((count - most)) more in ${1//JOB/*}"
}

# start_draft DIR: makes the folder $draft, where results wait until they are whole. It goes when
# the stage ends; if the stage is killed outright, it goes when the stage is run again.
start_draft() {
  draft=$1/.draft-${stage_name%.sh}
  rm -rf "$draft"
  mkdir -p "$draft" || die "$1: cannot write"
  trap 'rm -rf "$draft"' EXIT
}

# find_mdl DECODE_DIR: prints --mdl, or else the model that kaldi-dur would read.
find_mdl() {
  local place
  if [ -n "${mdl:-}" ]; then
    require_files "$mdl"
    echo "$mdl"
    return
  fi
  for place in "$1" "$(dirname "$1")" "$1/.."; do
    if [ -f "$place/final.mdl" ]; then
      echo "$place/final.mdl"
      return
    fi
  done
  die "$(dirname "$1")/final.mdl: no such file; name the model with --mdl"
}

# system_options DATA_DIR MODEL_DIR: sets "${system_flags[@]}" to the flags behind --mdl and
# --frame-shift. Features that are not 10 ms apart say so only in their data folder.
system_options() {
  local shift=${frame_shift:-} factor=1
  if [[ -z $shift && -f $1/frame_shift && ! -f $2/frame_shift ]]; then
    [ ! -f "$2/frame_subsampling_factor" ] || factor=$(plain_text "$2/frame_subsampling_factor")
    shift=$(plain_text "$1/frame_shift" |
      LC_ALL=C awk -v factor="$factor" 'NF && $1 + 0 != 0.01 { print $1 * factor }')
  fi
  system_flags=()
  [ -z "${mdl:-}" ] || system_flags+=(--mdl "$mdl")
  [ -z "$shift" ] || system_flags+=(--frame-shift "$shift")
}

# scoring_options: sets "${grid[@]}" to the LM weights that were asked for, and "${filters[@]}" to
# the recipe's word filters, chosen as Kaldi's score_kaldi_wer.sh chooses them.
scoring_options() {
  local side filter
  grid=() filters=()
  [ -z "${min_lmwt:-}" ] || grid+=(--min-lmwt "$min_lmwt")
  [ -z "${max_lmwt:-}" ] || grid+=(--max-lmwt "$max_lmwt")
  ${use_filters:-true} || return 0
  for side in ref hyp; do
    for filter in "local/wer_${side}_filter" local/wer_output_filter; do
      if [ -x "$filter" ]; then
        filters+=("--$side-filter" "$filter")
        break
      fi
    done
  done
}

# check_output DECODE_DIR OUT_DIR FINAL_MDL: dies unless OUT_DIR can take the rescored lattices.
check_output() {
  local file
  for file in "$1"/lat.*.gz; do
    if [ "$2" -ef "$1" ] || { [ -L "$file" ] && [ "$file" -ef "$2/${file##*/}" ]; }; then
      die "$2: the output is also an input; choose another folder"
    fi
  done
  for file in "$(dirname "$2")/final.mdl" "$2/../final.mdl"; do
    if [[ -f $file && -z ${mdl:-} ]] && ! cmp -s "$file" "$3"; then
      die "$file is not $3, and Kaldi's scripts would use it for $2; choose another folder"
    fi
  done
}
