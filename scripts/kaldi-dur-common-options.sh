#!/usr/bin/env bash
# Part of kaldi-dur-common.sh: a stage's options and arguments.
# shellcheck disable=SC2034,SC2154

common_usage="Options:
  --cmd CMD             how to run jobs (default: run.pl)
  --nj N                how many processes run at once (default: one for each input job)
  --stage STAGE         start from this stage
  --config FILE         these options, as name=value lines
  --skip-scoring true   count no errors, where the stage would
  --mdl FILE            the acoustic model (default: the final.mdl that Kaldi would use)
  --frame-shift X       seconds, after any subsampling (default: as the folders say, else 0.01)"

fit_options=(alignments also untranscribed domain_text)
fit_usage="\
  --type TYPE           neural (default), or another type of kaldi-dur train
  --alignments ALI_DIR  also learn from these alignments
  --also DECODE_DIR TEXT  also learn from this transcribed decode; may be repeated
  --untranscribed DECODE_DIR  also learn from this decode, which has no text; may be repeated
  --domain-text FILE    also learn from these sentences of your domain
  --fit-opts OPTIONS    for kaldi-dur fit"

cost_options=(word_costs acoustic_scale rescored segments utt2spk)
cost_usage="\
  --word-costs FILE     lines of a word or phrase and a graph cost to add to it
  --acoustic-scale X    the lattices' acoustic costs are X times those that the model learned from
  --rescored ANSWER     whether they hold the model's costs already: auto (default), yes or no
  --utt2spk FILE        who speaks each utterance (default: DATA_DIR/utt2spk)"

filter_options=(ignore ref_filter hyp_filter use_filters verbatim cer)
filter_usage="\
  --ignore WORDS        leave these out when counting errors, such as '<UNK>'; may be repeated
  --ref-filter COMMAND  applied to the transcripts (default: local/wer_{ref,output}_filter)
  --hyp-filter COMMAND  applied to the recognised words (default: local/wer_{hyp,output}_filter)
  --use-filters false   do not use those two defaults
  --verbatim true       take the transcripts as they are
  --cer true            count errors of characters"

scoring_options=(min_lmwt max_lmwt "${filter_options[@]}")
scoring_usage="\
  --max-arcs N          prune a lattice that would expand to more arcs than this
  --min-lmwt N          keep tuning and scoring within these language model (LM) weights
  --max-lmwt N            (default: follow the best weight, wherever it lies)
$filter_usage"

# declare_options <HELP: a stage takes the options that its help lists. A line "  --some-name VALUE"
# makes the variable some_name, which is empty, or else the opposite of a VALUE of true or false.
# A VALUE of N is a whole number, and X any number.
declare_options() {
  local _line _name _pattern='^  --([a-z-]+) ([^ ]+)'
  usage=$(cat) _options=()
  while IFS= read -r _line; do
    [[ $_line =~ $_pattern ]] || continue
    _name=${BASH_REMATCH[1]//-/_}
    _options+=("$_name")
    printf -v "_kind_$_name" %s "${BASH_REMATCH[2]}"
    case ${_line#* --* } in
      true\ *) eval "$_name=false" ;;
      false\ *) eval "$_name=true" ;;
      *"may be repeated") eval "$_name=()" ;;
      *) eval "$_name=" ;;
    esac
  done <<<"$usage"
  cmd=run.pl stage=0
}

# Like Kaldi's utils/parse_options.sh, with --config FILE read first. It also takes --name=VALUE, a
# true/false option with no value, and options after the arguments, which go to "${positional[@]}".
parse_options() {
  local _word _previous='' _name _kind _values
  for _word; do
    [[ $_previous != --config && $_word != --config=* ]] || read_config "${_word#--config=}"
    _previous=$_word
  done
  positional=()
  while (($#)); do
    _word=$1 _name=${1%%=*} && shift
    _name=${_name#--} && _name=${_name//-/_} && _kind=_kind_$_name
    if [[ $_word == -h || $_word == --help ]]; then
      echo "$usage"
      exit 0
    elif [[ $_word != --* ]]; then
      check_value "" "" "$_word"
      positional+=("$_word")
      continue
    fi
    [[ " ${_options[*]} " == *" $_name "* ]] || die "unknown option ${_word%%=*}"
    if [[ $_word == *=* ]]; then
      set -- "${_word#*=}" "$@"
    elif is_truth "${!_kind}" && ! is_truth "${1:-}"; then
      set -- true "$@"
    fi
    (($#)) || die "option $_word needs a value"
    [[ $_name != also || $# -gt 1 ]] || die "option --also needs two values, DECODE_DIR and TEXT"
    if [ "$_name" = also ]; then _values=("$1" "$2"); else _values=("$1"); fi
    shift ${#_values[@]}
    for _word in "${_values[@]}"; do check_value "--${_name//_/-}" "${!_kind}" "$_word"; done
    if [[ $(declare -p "$_name") == "declare -a"* ]]; then
      eval "$_name"'+=("${_values[@]}")'
    else
      printf -v "$_name" %s "$_word"
    fi
  done
  # A stage that another one started need not say so again.
  if $_path_sh_exits && [ -z "${KALDI_DUR_SAID:-}" ]; then
    say "warning: ./path.sh exits, as most do when Kaldi is absent; going on without it"
  fi
}

is_truth() { [[ $1 =~ ^(true|false)$ ]]; }

# check_value FLAG KIND VALUE
check_value() {
  case $2 in
    true | false) is_truth "$3" || die "$1 is true or false, not '$3'" ;;
    STAGE) [[ $3 =~ ^-?(0|[1-9][0-9]*)$ ]] || die "$1 is a whole number, not '$3'" ;;
    N) [[ $3 =~ ^([1-9][0-9]*)?$ ]] || die "$1 is a positive number with no fraction, not '$3'" ;;
    X) [[ $3 =~ ^([-+]?[0-9.]+([eE][-+]?[0-9]+)?)?$ ]] || die "$1 is a number, not '$3'" ;;
  esac
  [[ $3 != *JOB* || $1 =~ ^--(cmd|loglikes|scoring-opts)$ ]] ||
    die "$3: Kaldi's \$cmd would put a job's number in place of JOB; use another name, or a link"
}

# As in Kaldi, a stage's config is shell: name=value a line.
read_config() {
  local _text _name _kind
  _text=$(plain_text "$1")
  ! grep -q '^--' <<<"$_text" ||
    die "$1: a stage's --config holds shell lines such as nj=4, not --name=value lines"
  bash -n <<<"$_text" 2>/dev/null || die "$1: not valid shell; expected lines such as nj=4"
  # shellcheck disable=SC2064
  trap "say error: $(printf %q "$1"): a line failed, expected lines such as nj=4" ERR
  eval "$_text"
  trap - ERR
  for _name in "${_options[@]}"; do
    _kind=_kind_$_name
    check_value "--${_name//_/-}" "${!_kind}" "${!_name:-}"
  done
}

refuse_usage() {
  echo "$usage" >&2
  exit 1
}

# take_arguments NAME...: puts each argument, without a final slash, in the variable of that name.
take_arguments() {
  local _word
  ((${#positional[@]} == $#)) || refuse_usage
  for _word in "${positional[@]}"; do
    printf -v "$1" %s "${_word%/}"
    shift
  done
}

# pass_on NAME...: sets "${flags[@]}" to these options, for another stage or a command. Those that
# are empty, or true or false by default, are left out, so that the callee's defaults apply.
pass_on() {
  local _name _flag _kind _values _i
  flags=()
  for _name; do
    _flag=--${_name//_/-} _kind=_kind_$_name
    eval '_values=("${'"$_name"'[@]}")'
    [ "$_name" != ignore ] || read -ra _values <<<"${_values[*]}"
    for ((_i = 0; _i < ${#_values[@]}; _i++)); do
      case $_name:${!_kind:-}:${_values[_i]} in
        *:"${!_kind:-}": | *:true:false | *:false:true) ;;
        *:true:true) flags+=("$_flag") ;;
        also:*) flags+=(--also "${_values[@]:_i++:2}") ;;
        *:-*) flags+=("$_flag=${_values[_i]}") ;;
        *) flags+=("$_flag" "${_values[_i]}") ;;
      esac
    done
  done
}
