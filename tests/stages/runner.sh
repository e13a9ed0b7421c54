#!/usr/bin/env bash
# Stands in for Kaldi's $cmd: runner.sh [--option VALUE]... [JOB=1:N] LOG WORD...
# Like queue.pl, it makes a script that reads ./path.sh, has a shell variable in place of JOB, and
# expands the command once more for the log. That runs with a bare environment, the last job first.
# Each call is noted in ./runner.calls. Job $LOST_JOB is reported as done without being run.
echo "$*" >>runner.calls
while [[ $1 == --* ]]; do shift 2; done
last=1
if [[ $1 == JOB=1:* ]]; then
  last=${1#*:}
  shift
fi
log=$1 line='' status=0
for word in "${@:2}"; do
  [[ $word != *[[:space:]]* ]] || word="\"$word\""
  line+=" ${word//JOB/\$\{TASK\}}"
done
script=". ./path.sh 2>/dev/null
cat <<END
#$line
END
($line)"
# These choose the arithmetic kernels. Without them a job would round as another processor does, and
# its model could not be compared with the plain command's byte for byte.
kernels=()
for name in OPENBLAS_CORETYPE OPENBLAS_L2_SIZE NPY_DISABLE_CPU_FEATURES NPY_ENABLE_CPU_FEATURES; do
  [ -z "${!name:-}" ] || kernels+=("$name=${!name}")
done
mkdir -p "$(dirname "$log")"
for ((job = last; job > 0; job--)); do
  [ "$job" != "${LOST_JOB:-}" ] || continue
  env -i PATH=/usr/bin:/bin PYTHONPATH="${PYTHONPATH:-}" "${kernels[@]}" TASK=$job bash -c "$script" \
    >"${log//JOB/$job}" 2>&1 || status=1
done
exit $status
