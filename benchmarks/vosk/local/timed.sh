#!/usr/bin/env bash
# timed.sh NAME COMMAND...: writes the command's output to NAME.txt, and its user and system
# seconds to NAME.time. It does nothing if both are there.
set -euo pipefail
name=$1
shift
[ ! -f "$name.txt" ] || [ ! -f "$name.time" ] || exit 0
mkdir -p "$(dirname "$name")"
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
TIMEFORMAT='%U %S'
{ time "$@" >"$name.partial" 2>&3; } 3>&2 2>"$name.time"
mv "$name.partial" "$name.txt"
