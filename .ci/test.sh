#!/usr/bin/env bash
# Runs the whole suite on every core. Arguments go to pytest.
# shellcheck source=.ci/common.sh
. "$(dirname "$0")/common.sh"

use_development_venv
if [ -z "${KALDI_DUR_DATA:-}" ] && [ -d ../shared ]; then
  KALDI_DUR_DATA=$(realpath ../shared)
  export KALDI_DUR_DATA
fi
[ ! -d "$vosk_model" ] || export KALDI_DUR_VOSK_MODEL=${KALDI_DUR_VOSK_MODEL:-$vosk_model}
# One file's tests stay in one process, so that its fixtures are made once.
pytest -m "" --numprocesses=logical --dist=loadfile -rfEs --no-fold-skipped --durations=10 "$@"
