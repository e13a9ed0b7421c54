#!/usr/bin/env bash
# Checks style, shell scripts and types.
# shellcheck source=.ci/common.sh
. "$(dirname "$0")/common.sh"

use_development_venv
status=0
ruff check . || status=1
ruff format --check . || status=1
git ls-files -z '*.sh' '*.pl' .ci/run | xargs -0 shellcheck -x || status=1
mypy || status=1
exit $status
