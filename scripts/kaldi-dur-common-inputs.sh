#!/usr/bin/env bash
# Part of kaldi-dur-common.sh: what a stage takes from the recipe's folders, as kaldi-dur reads it.
# shellcheck disable=SC2034,SC2154

# ask QUESTION PATH [FLAG]...: sets the variables that kaldi_dur/cli/commands/_stage.py prints.
ask() {
  local _answer
  _answer=$("$kaldi_dur" _stage "$@") || exit
  eval "$_answer"
}

# Prints a typed file as UTF-8, without blank lines or the marks that editors leave.
plain_text() { "$kaldi_dur" _stage text "$1"; }

# read_source KIND PATH [FLAG]...: checks lattices or alignments against $lang. Sets $jobs,
# $acoustic_model and $segments, and takes --frame-shift and --utt2spk from $data if not given.
read_source() {
  ask "$@" --lang "$lang" --data "$data" ${mdl:+--mdl "$mdl"}
  frame_shift=${frame_shift:-$data_frame_shift}
  [[ -n ${utt2spk:-} || ! -f $data/utt2spk ]] || utt2spk=$data/utt2spk
  if [ -f "$data/segments" ]; then segments=$data/segments; else segments=; fi
  require_files ${utt2spk:+"$utt2spk"}
}

require_files() {
  local file
  for file; do [ -f "$file" ] || die "$file: no such file"; done
}

require_folders() {
  local folder
  for folder; do [ -d "$folder" ] || die "$folder: no such folder"; done
}

# holds_jobs FOLDER STEM: whether it has any STEM.N.gz.
holds_jobs() {
  local files=("$1/$2".[1-9]*.gz)
  [[ -e ${files[0]} || -L ${files[0]} ]]
}

# gmm_features MODEL_DIR DATA_DIR FEATS_SCP [TRANSFORMS]: prints the pipe of steps/decode.sh.
gmm_features() {
  options_in() { [ ! -f "$1" ] || plain_text "$1" | tr '\n' ' '; }
  printf 'apply-cmvn %s --utt2spk=ark:%q scp:%q scp:%q ark:- |' \
    "$(options_in "$1/cmvn_opts")" "$2/utt2spk" "$2/cmvn.scp" "$3"
  if [ -f "$1/final.mat" ]; then
    printf ' splice-feats %s ark:- ark:- | transform-feats %q ark:- ark:- |' \
      "$(options_in "$1/splice_opts")" "$1/final.mat"
  else
    printf ' add-deltas %s ark:- ark:- |' "$(options_in "$1/delta_opts")"
  fi
  [ -z "${4:-}" ] ||
    printf ' transform-feats --utt2spk=ark:%q ark:%q ark:- ark:- |' "$2/utt2spk" "$4"
}

# join_transforms DIR: prints the fMLLR transforms of all its jobs, as one archive.
join_transforms() {
  local count=1 job
  [ ! -f "$1/num_jobs" ] || count=$(plain_text "$1/num_jobs")
  for ((job = 1; job <= count; job++)); do cat "$1/trans.$job"; done
}
