#!/usr/bin/env bash
# Sourced by the kaldi-dur-*.sh stages: option parsing, input checks and $cmd.
#
# A stage sets its defaults as variables, defines usage(), then runs
#   parse_options "$@"; set -- "${positional[@]}"

set -euo pipefail

stage_name=$(basename "$0")
stage_home=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

if [ -f ./path.sh ]; then
  # A recipe's path.sh is rarely written for strict mode.
  set +euo pipefail
  # shellcheck source=/dev/null
  . ./path.sh
  set -euo pipefail
fi

# By its full path, because a queue's job starts without the caller's virtual environment.
kaldi_dur=$stage_home/kaldi-dur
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
  if [[ $1 =~ ^(nj|stage)$ && ! $2 =~ ^-?[0-9]*$ ]]; then
    die "--$1 is a whole number, not '$2'"
  fi
  printf -v "$1" %s "$2"
}

# As in Kaldi, a stage's config is shell: name=value a line. Editors' marks are removed first.
read_config() {
  require_files "$1"
  local _encoding=cat
  case $(head -c 2 "$1" | od -An -tx1 | tr -d ' ') in
    fffe | feff) _encoding="iconv -f UTF-16 -t UTF-8" ;;
  esac
  local _text
  _text=$($_encoding <"$1" | LC_ALL=C sed -e $'1s/^\xef\xbb\xbf//' -e $'s/\r$//')
  if grep -q '^[[:space:]]*--' <<<"$_text"; then
    die "$1: a stage's --config holds shell lines such as nj=4, not --name=value lines"
  fi
  eval "$_text"
}

require_files() {
  local file
  for file; do
    [ -f "$file" ] || die "$file: no such file"
  done
}

# count_jobs FOLDER STEM: prints how many STEM.N.gz the folder has, having checked each one.
count_jobs() {
  local count job
  if [ -f "$1/num_jobs" ]; then
    count=$(tr -cd 0-9 <"$1/num_jobs")
  else
    for ((count = 1; ; count++)); do
      [ -f "$1/$2.$((count + 1)).gz" ] || break
    done
  fi
  ((${count:-0} > 0)) || die "$1/num_jobs: expected one positive number"
  for ((job = 1; job <= count; job++)); do
    require_files "$1/$2.$job.gz"
  done
  echo "$count"
}

# run_job [--option VALUE]... [JOB=1:N] LOG COMMAND...: one command through $cmd, each of its words
# kept whole. With no run.pl at hand, the default $cmd runs the jobs here, one after another.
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
    if [ -x utils/run.pl ]; then
      runner=utils/run.pl
    else
      run_here "${range[0]:-}" "$log" "$@" || job_failed "$log"
      return
    fi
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
  local jobs=$1 log=$2 job
  shift 2
  mkdir -p "$(dirname "$log")"
  if [ -z "$jobs" ]; then
    "$@" >"$log" 2>&1
    return
  fi
  for ((job = 1; job <= ${jobs##*:}; job++)); do
    "${@//JOB/$job}" >"${log//JOB/$job}" 2>&1 || return
  done
}

# Repeats the first error in the logs, so that nobody has to open them to learn the cause.
job_failed() {
  local cause
  cause=$(compgen -G "${1//JOB/*}" | while read -r file; do
    grep -a -m 1 -E ': error: |^ERROR' "$file" || true
  done | sed -n 1p) || true
  die "${cause#*: error: }${cause:+; }see ${1//JOB/*}"
}
