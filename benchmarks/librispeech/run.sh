#!/usr/bin/env bash
# Makes the tables of docs/results.md from Kaldi's folders: fit on dev, report test.
# DATA_DIR holds librispeech/, speechocean/ and an4/.
# e.g.: benchmarks/librispeech/run.sh DATA_DIR exp/results            # every table
#       benchmarks/librispeech/run.sh DATA_DIR exp/results gains mbr  # some of them
set -euo pipefail

if [ $# -lt 2 ]; then
  echo "usage: $0 DATA_DIR WORK_DIR [TABLE]..." >&2
  exit 1
fi
data=$1 work=$2
shift 2
[ $# -gt 0 ] || set -- gains attribution mbr domain_text curve more_speech training
export OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1

mkdir -p "$work"
for table; do
  python "$(dirname "$0")/local/$table.py" "$data" "$work" | tee "$work/$table.md"
done
