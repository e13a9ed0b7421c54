#!/usr/bin/env bash
# Part of kaldi-dur-common.sh: an output folder takes one stage at a time, results reach it only
# shellcheck disable=SC2154
# when they are whole, and it is never someone else's.

# open_output DIR: waits until no other stage writes to DIR, then makes the folder $draft in it,
# where results wait until they are whole. The draft goes when the stage ends; if the stage is
# killed outright, it goes when the stage is run again.
open_output() {
  local stem=$1/.draft-${stage_name%.sh}
  { mkdir -p "$1" 2>/dev/null && [ -w "$1" ]; } || die "$1: cannot write"
  # A name of its own, as the queued jobs of a killed run may still write to theirs.
  draft=$stem.$$ _lock=
  trap close_output EXIT
  lock_folder "$1"
  rm -rf "$stem" "$stem".*
  mkdir "$draft"
  export KALDI_DUR_SAID=${KALDI_DUR_SAID:-$(cd "$draft" && pwd)/.said}
}

# The lock is held through descriptor 9, so it ends with the stage and its jobs, however they end.
# A stage that is started by the lock's holder inherits the descriptor, and so shares the lock.
lock_folder() {
  local file=$1/.stage-lock status
  command -v flock >/dev/null || return 0
  ! [ "$file" -ef /dev/fd/9 ] || return 0
  # The holder removes the file as it leaves, so whoever waited for that one must lock a new one.
  until [ "$file" -ef /dev/fd/9 ]; do
    exec 9>>"$file"
    status=0
    flock -n 9 2>/dev/null || status=$?
    if ((status == 1)); then
      say "waiting for another stage to finish with $1"
      run_child flock 9
    elif ((status)); then
      say "warning: the disk of $1 has no locks; run one stage at a time there"
      break
    fi
  done
  _lock=$file
}

close_output() { rm -rf "$draft" ${_lock:+"$_lock"}; }

# publish DIR FILE...: moves finished files and folders into DIR, in place of their namesakes.
publish() {
  local file
  for file in "${@:2}"; do
    [[ ! -d $1/${file##*/} && ! -d $file ]] || rm -rf "${1:?}/${file##*/}"
    mv -f "$file" "$1"
  done
}

# publish_results DIR FILE...: the same for files that people go on to work on. A namesake that was
# edited, or is someone else's, is kept beside as NAME.~1~.
publish_results() { "$kaldi_dur" _stage publish "$@"; }

# hold_tuned DIR FILE: keeps freshly tuned settings for --stage 1. They wait among the logs, so that
# the settings in DIR always describe the results beside them.
hold_tuned() { mv -f "$2" "$1/log"; }

# find_tuned DIR NAME: prints the settings that are waiting, or else those of the last whole run.
find_tuned() {
  local file=$1/log/$2
  [ -f "$file" ] || file=$1/$2
  [ -f "$file" ] || die "$file: no such file; start from --stage 0"
  echo "$file"
}

# is_among PATH OTHER...: whether it is one of the others, by whatever link.
is_among() {
  local other
  for other in "${@:2}"; do [[ ! $1 -ef $other && $1 != "$other" ]] || return 0; done
  return 1
}

# refuse_overwrite OUTPUT INPUT...
refuse_overwrite() {
  ! is_among "$@" || die "$1: the output is also an input; choose another name"
}

# check_model_output MODEL INPUT...: asked before the long work, not after it.
check_model_output() {
  [ ! -d "$1" ] || die "$1: it is a folder, so the model cannot be written"
  refuse_overwrite "$@"
}

# refuse_inputs_in OUTPUT INPUT...: dies if an input is, or lies within, what will be replaced.
refuse_inputs_in() {
  local input
  for input in "${@:2}"; do
    [[ ! -e $1 || ! -e $input || $(readlink -f "$input")/ != "$(readlink -f "$1")"/* ]] ||
      die "$1: the output is also an input, $input; choose another name"
  done
}

# refuse_kaldi_files DIR MARK NAME...: dies if DIR is one of Kaldi's own folders. Files called NAME
# are those that this stage writes; they are taken for an earlier run's if DIR also holds MARK.
refuse_kaldi_files() {
  local name
  for name in final.mdl ali.1.gz lat.1.gz text utt2spk wav.scp words.txt HCLG.fst; do
    [ -e "$1/$name" ] || continue
    [[ -e $1/$2 && " ${*:3} " == *" $name "* ]] ||
      die "$1 holds $name, which this stage did not write; choose another folder"
  done
}
