#!/usr/bin/env bash
# Sourced by each part: where things are kept, and the steps that several parts take.
# shellcheck disable=SC2034
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

checkout=$PWD
work=$checkout/build/ci
kaldi=${XDG_CACHE_HOME:-$HOME/.cache}/kaldi-dur/kaldi-5.5.1172
vosk_model=$work/vosk-model-ko
mkdir -p "$work"

# Last, so that nothing else in that environment hides a program of the system's.
export PATH=$PATH:$kaldi/bin
# The cores are shared out between processes.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

die() {
  echo "${0##*/}: error: $*" >&2
  exit 1
}

# new_venv FOLDER [PYTHON]: makes an empty virtual environment and puts it first on the path.
new_venv() {
  "${2:-python3}" -m venv --clear "$1"
  PATH=$1/bin:$PATH
}

# Puts the environment that install.sh made first on the path.
use_development_venv() {
  [ -x "$work/venv/bin/kaldi-dur" ] || die "run .ci/install.sh first"
  PATH=$work/venv/bin:$PATH
}

# Makes $scratch, a folder outside the checkout that goes when the script ends.
make_scratch() {
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
}

# Prints the path of the wheel that wheel.sh built.
built_wheel() {
  local wheels=("$work"/dist/*manylinux*.whl)
  [ -f "${wheels[0]}" ] || die "run .ci/wheel.sh first"
  echo "${wheels[0]}"
}

# Runs the tests in quick_tests.txt on the installed package. They run in a copy of the last commit
# without the package's source, which Python would import first.
run_quick_tests() {
  local tests
  mapfile -t tests < <(grep '^tests/' .ci/quick_tests.txt)
  mkdir "$scratch/copy"
  git archive HEAD -- . ':!kaldi_dur' | tar -x -C "$scratch/copy"
  (cd "$scratch/copy" && KALDI_DUR_DATA=none pytest -m "" -rfEs "${tests[@]}" "$@")
}
