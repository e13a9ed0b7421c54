#!/usr/bin/env bash
# queue.pl, or pbs.pl by that name: hands qsub a script, and reads each job's status from its log.
# An option must be described in conf/queue.conf; with no such file, only queue.pl knows any.
array=(-t 1:1) task=SGE_TASK_ID last=1 line=''
while [[ $1 == --* ]]; do
  option=${1#--}
  if [[ -f conf/queue.conf || $0 == *pbs.pl ]] && ! grep -qs "^option ${option//-/_}=" conf/queue.conf
  then
    echo "$0: $1 is not described in the config" >&2
    exit 2
  fi
  shift 2
done
[[ $1 != JOB=1:* ]] || { last=${1#*:} && array=(-t "1:$last") && shift; }
[[ $0 != *pbs.pl ]] || array=(-J "1-$last") task=PBS_ARRAY_INDEX
for word in "${@:2}"; do
  [[ $word != *[[:space:]]* ]] || word="\"$word\""
  line+=" $word"
done
script=$(dirname "$1")/../q/$$.sh
mkdir -p "$(dirname "$1")" "$(dirname "$script")"
text="cd $PWD
. ./path.sh
cat >$1 <<END
#$line
END
($line) >>$1 2>&1
echo \"# status \$?\" >>$1"
echo "${text//JOB/\$\{$task\}}" >"$script"
qsub "${array[@]}" "$script" >/dev/null || exit
for job in $(seq "$last"); do [ "$(tail -n 1 "${1//JOB/$job}")" = "# status 0" ] || exit 1; done
