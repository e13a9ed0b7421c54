#!/usr/bin/env bash
# Installs the programs that the checks need and the machine lacks: Debian's, and Kaldi's.
# shellcheck source=.ci/common.sh
. "$(dirname "$0")/common.sh"

missing=()
for program in chromium espeak-ng ffmpeg g++ praat sctk shellcheck sox; do
  command -v "$program" >/dev/null || missing+=("$program")
done
if ((${#missing[@]})); then
  ((EUID == 0)) || die "install these first: ${missing[*]}"
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi

command -v micromamba >/dev/null || die "micromamba is needed, for Kaldi and the newest Python"
# An install that was cut short leaves a program that cannot start.
if ! lattice-best-path --help >/dev/null 2>&1; then
  rm -rf "$kaldi"
  micromamba create -q -y -p "$kaldi" -c conda-forge 'kaldi=5.5.1172=cpu*'
fi
echo "Kaldi's programs are in $(dirname "$(command -v lattice-best-path)")"
