#!/usr/bin/env bash
# Sourced by each stage: finds kaldi-dur, reads ./path.sh, and loads kaldi-dur-common-*.sh.

stage_name=$(basename "$0")
stage_home=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

say() { echo "$stage_name: $*" >&2; }

die() {
  say "error: $*"
  exit 1
}

# By its full path, because a queue's job starts without the caller's virtual environment.
kaldi_dur=$stage_home/kaldi-dur
[ -x "$kaldi_dur" ] || kaldi_dur=$(command -v kaldi-dur)

# Most recipes' path.sh exits if Kaldi is absent, so it is first tried in a subshell.
_path_sh_exits=false
# shellcheck source=/dev/null
if [ -f ./path.sh ]; then
  [ "$(. ./path.sh >/dev/null 2>&1 </dev/null; echo ok)" = ok ] || _path_sh_exits=true
  $_path_sh_exits || . ./path.sh >&2
fi
[ ! -d utils ] || PATH=$PATH:$PWD/utils
[ -x "$kaldi_dur" ] || kaldi_dur=$(command -v kaldi-dur) || die "kaldi-dur is not on the path"

set -eo pipefail +u
# Before 4.4, bash takes an empty array for an unset variable.
((100 * BASH_VERSINFO[0] + BASH_VERSINFO[1] < 404)) || set -u

for _part in options inputs outputs processes jobs; do
  # shellcheck source=/dev/null
  . "$stage_home/kaldi-dur-common-$_part.sh"
done
