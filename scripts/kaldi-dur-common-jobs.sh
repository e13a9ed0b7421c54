#!/usr/bin/env bash
# Part of kaldi-dur-common.sh: running commands through Kaldi's $cmd, and reading their logs.
# shellcheck disable=SC2154

# announce ACTIVITY NAME: sets $log to $dir/log/NAME.log, for the jobs that follow.
announce() {
  log=$dir/log/$2.log
  say "$1 (log: ${log//JOB/*})"
}

# run_job [--stdout FILE] COMMAND...: runs it through $cmd, each word kept whole. If $log has
# JOB in it, that is for JOB=1:$jobs, at most --nj at a time. With $_threads, each gets that many.
# It repeats the logs' warnings, and dies with their first error.
run_job() {
  local redirect=() range=() limits=() words=() word
  if [ "$1" = --stdout ]; then
    redirect=('>' "$(shell_word "$2")")
    shift 2
  fi
  for word in "${@:2}"; do words+=("$(shell_word "$word")"); done
  words=("$(literal_word "$1")" "${words[@]}" "${redirect[@]}")
  if [[ $log == *JOB* ]]; then
    range=("JOB=1:$jobs")
    ((${nj:-$jobs} >= jobs)) || limits=(--max-jobs-run "$nj")
    ((${_threads:-1} < 2)) || limits=(--num-threads "$_threads")
  fi
  mkdir -p "$(dirname "$log")"
  # An earlier run's logs would be taken for this one's.
  job_logs | while IFS= read -r word; do rm -f "$word"; done
  if ! submit "${limits[@]}"; then
    # pbs.pl, and many a queue.conf, know neither option.
    [[ ${#limits[@]} -gt 0 && -z $(job_logs) ]] || job_failed
    say_once "warning: $cmd did not take ${limits[0]}; going on without it"
    submit || job_failed
  fi
  show_warnings
}

# submit [OPTION]...: run_job's call of $cmd. Where run.pl is wanted but cannot serve, it stands in.
submit() {
  local runner=${cmd:-run.pl} problem=
  local program=${runner%% *}
  if ! command -v "$program" >/dev/null; then
    problem="--cmd: $program is not on the path"
  elif [[ $log == *[[:space:]\'\"\\\$\`\;\&\|\<\>\(\)\*\?\[\{]* ]]; then
    # Kaldi's runners hand the log's name to a shell unquoted.
    problem="$log: $program cannot write to a path with spaces or shell characters"
  fi
  # shellcheck disable=SC2086
  if [ -n "$problem" ]; then
    [ "${program##*/}" = run.pl ] || die "$problem"
    run_child run_here "${range[0]:-JOB=1:1}" "${words[*]}"
  elif $_path_sh_exits && [ "${program##*/}" != run.pl ]; then
    run_child without_path_sh $runner "$@" "${range[@]}" "$(readlink -f "$dir")${log#"$dir"}" \
      cd "$(literal_word "$PWD")" '&&' "${words[@]}"
  else
    run_child $runner "$@" "${range[@]}" "$log" "${words[@]}"
  fi
}

# run_here JOB=1:N LINE
run_here() {
  # shellcheck disable=SC2016
  seq "${1##*:}" | xargs -n 1 -P "${nj:-$(getconf _NPROCESSORS_ONLN)}" \
    bash -c 'eval "${2//JOB/$3}" >"${1//JOB/$3}" 2>&1' - "$log" "$2" 2>/dev/null
}

# A queued job reads ./path.sh first. If that exits, the job never reports back and the queue's
# script waits for minutes. So it is submitted from a copy of this folder with an empty path.sh.
without_path_sh() {
  if mkdir "$draft/recipe" 2>/dev/null; then
    ln -s "$PWD"/* "$draft/recipe"
    rm "$draft/recipe/path.sh"
    touch "$draft/recipe/path.sh"
  fi
  cd "$draft/recipe" && exec "$@"
}

# shell_word WORD: prints it so that it survives Kaldi's runners, with each JOB still replaceable.
# The queues put a shell variable in place of JOB, so JOB must stay outside any quotes.
shell_word() {
  local rest=$1 word=
  while [[ $rest == *JOB* ]]; do
    word+=$(escaped "${rest%%JOB*}")JOB
    rest=${rest#*JOB}
  done
  word+=$(escaped "$rest")
  [ -n "$word" ] || word="''"
  printf %s "$word"
}

# literal_word WORD: the same, but a JOB in it is part of a name.
literal_word() { shell_word "$1" | LC_ALL=C sed "s/JOB/J''OB/g"; }

# The runners add quotes of their own round a word with a space, and the queues also expand $ and `
# as they copy the command into the log. So each special character is written by its code.
escaped() {
  local LC_ALL=C rest=$1 plain
  while [ -n "$rest" ]; do
    plain=${rest%%[!A-Za-z0-9_./:=,+@%$'\x80'-$'\xff'-]*}
    printf %s "$plain"
    rest=${rest#"$plain"}
    [ -z "$rest" ] || printf "\$'\\\\x%02x'" "'${rest:0:1}"
    rest=${rest:1}
  done
}

# job_outputs FILE: sets "${outputs[@]}" to FILE, for each job if it has JOB in it, and dies unless
# each came. A queue can report success for a job that never ran, or that wrote to another disk.
job_outputs() {
  local job count=1
  [[ $1 != *JOB* ]] || count=$jobs
  outputs=()
  for ((job = 1; job <= count; job++)); do
    [ -e "${1//JOB/$job}" ] || die "job $job of $count left no output; see ${log//JOB/$job}"
    outputs+=("${1//JOB/$job}")
  done
}

# The files that $log stands for, one a line.
job_logs() {
  local file files=("$log")
  [[ $log != *JOB* ]] || files=("${log%JOB*}"[0-9]*"${log##*JOB}")
  for file in "${files[@]}"; do [ ! -f "$file" ] || echo "$file"; done
}

log_lines() { job_logs | while IFS= read -r file; do grep -a -E "$1" "$file" || true; done; }

# Repeats the first error in the logs, so that nobody has to open them to learn the cause.
job_failed() {
  local cause
  [ -n "$(job_logs)" ] || die "--cmd: $cmd started no job"
  cause=$(log_lines '^[^#].*: error: |^ERROR' | sed -n 1p)
  die "${cause#*: error: }${cause:+; }see ${log//JOB/*}"
}

show_warnings() {
  local most=5 count=0 line
  while IFS= read -r line; do
    ((++count > most)) || say_once "warning: ${line#*: warning: }"
  done < <(log_lines '^[^#].*: warning: ' | awk '!seen[$0]++')
  ((count <= most)) || say "warning: $((count - most)) more in ${log//JOB/*}"
}

# Once in a run, with the stages that it starts. All advice on the LM weights counts as one.
say_once() {
  local topic=$1
  [[ $topic != *"LM weight"*"outside Kaldi's usual"* ]] || topic="LM weights"
  ! grep -qsxF -e "$topic" "$KALDI_DUR_SAID" || return 0
  echo "$topic" >>"$KALDI_DUR_SAID"
  say "$1"
}
