#!/usr/bin/env bash
# run.pl [--option VALUE]... [JOB=1:N] LOG WORD...: the words are one line of shell.
while [[ $1 == --* ]]; do shift 2; done
last=1 line='' status=0
[[ $1 != JOB=1:* ]] || { last=${1#*:} && shift; }
for word in "${@:2}"; do
  [[ $word != *[[:space:]]* ]] || word="\"$word\""
  line+=" $word"
done
mkdir -p "$(dirname "$1")"
for job in $(seq "$last"); do
  echo "#${line//JOB/$job}" >"${1//JOB/$job}"
  bash -c "${line//JOB/$job}" >>"${1//JOB/$job}" 2>&1 || status=1
done
exit $status
