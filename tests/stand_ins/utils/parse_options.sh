#!/usr/bin/env bash
# Sourced: each --some-name VALUE sets some_name, which must have a default.
set -eo pipefail
while [[ $1 == --* ]]; do
  option=${1#--}
  declare -p "${option//-/_}" >/dev/null
  printf -v "${option//-/_}" %s "$2"
  shift 2
done
# shellcheck source=/dev/null
[ ! -f path.sh ] || . ./path.sh
