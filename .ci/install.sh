#!/usr/bin/env bash
# Installs the checkout as the README does, into a fresh environment for lint.sh and test.sh.
# shellcheck source=.ci/common.sh
. "$(dirname "$0")/common.sh"

new_venv "$work/venv"
pip install -q -e '.[test,lint]'
# The tests start kaldi-dur a thousand times, and Python may have been told to keep no bytecode.
python -m compileall -q kaldi_dur
