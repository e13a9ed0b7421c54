#!/usr/bin/env bash
# From audio to gain: decode with a Vosk model, learn from dev, and compare on test.
set -euo pipefail

usage="Usage: $0 [options] MODEL_DIR DEV_AUDIO [TEST_AUDIO] DIR
Decodes into DIR/first_pass (stages 0 and 1), and runs kaldi-dur-all.sh into DIR/durations (2).
Options: --nj N (2), --stage N (0), --lattice-beam X (6); and for kaldi-dur-all.sh, --cmd CMD
and --stage-opts OPTIONS, such as \"--ignore [unk]\""
cmd=run.pl nj=2 stage=0 lattice_beam=6 stage_opts='' places=() options=()
while (($#)); do
  name=${1#--} name=${name%%=*} name=${name//-/_}
  case $1:$name in
    --*:help | -h:*) echo "$usage" && exit ;;
    --*=*:*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
    --*:cmd | --*:nj | --*:stage | --*:lattice_beam | --*:stage_opts)
      printf -v "$name" %s "${2?$1 needs a value}" && shift 2 ;;
    --*:config)
      # shellcheck disable=SC1090
      . "${2?$1 needs a value}" && shift 2 ;;
    --*) echo "$0: error: no option $1 (see --help)" >&2 && exit 1 ;;
    *) places+=("${1%/}") && shift ;;
  esac
done
((${#places[@]} == 3 || ${#places[@]} == 4)) || { echo "$usage" >&2 && exit 1; }
model=${places[0]} dir=${places[${#places[@]} - 1]} parts=(dev test) sets=()

for ((i = 0; i < ${#places[@]} - 2; i++)); do
  decode=$dir/first_pass/decode_${parts[i]}
  ((stage > 1)) || kaldi-dur transcribe --nj "$nj" --lattice-beam "$lattice_beam" \
    --lattices "$decode" "$model" - "${places[i + 1]}" >/dev/null
  sets+=("$decode" "$decode") # It holds the data folder's tables too.
done
eval "options=($stage_opts)"
exec "$(dirname "$(readlink -f "$0")")/../../scripts/kaldi-dur-all.sh" --cmd "$cmd" --nj "$nj" \
  ${options[@]+"${options[@]}"} "$model" "${sets[@]}" "$dir/durations"
