#!/usr/bin/env bash
# Stands in for Kaldi's $cmd: runner.sh [--option VALUE]... [JOB=1:N] LOG WORD...
# Like a queue, it joins the words into a shell line and runs that with a bare environment, the
# last job first. Each call is noted in ./runner.calls.
echo "$*" >>runner.calls
while [[ $1 == --* ]]; do shift 2; done
last=1
if [[ $1 == JOB=1:* ]]; then
  last=${1#*:}
  shift
fi
log=$1 line=${*:2} status=0
mkdir -p "$(dirname "$log")"
for ((job = last; job > 0; job--)); do
  env -i PATH=/usr/bin:/bin bash -c "${line//JOB/$job}" >"${log//JOB/$job}" 2>&1 || status=1
done
exit $status
