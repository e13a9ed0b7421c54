#!/usr/bin/env bash
# Table 2 of Yeh, Lee and Lee on LibriSpeech: a second pass with each estimate of the rate, on
# speech as it was read and with its tempo changed. Stages: 0 the graph, 1 fMLLR and first passes,
# 2 the rate bounds on dev, 3 second passes on test, 4 the table.
set -euo pipefail
# shellcheck source=egs/librispeech/kaldi_recipe.sh
. "$(dirname "$0")/kaldi_recipe.sh"

if (($# < 3 || $# > 5)); then
  echo "usage: $0 DATA_DIR DEV_CLEAN_DIR WORK_DIR [FIRST_STAGE [LAST_STAGE]]" >&2
  echo "e.g.: $0 DATA_DIR LibriSpeech/dev-clean exp/second_pass" >&2
  exit 1
fi
audio=$(cd "$2" && pwd)
first_stage=${4:-0} last_stage=${5:-4}

declare -A per_speaker=([dev]=6 [test]=16)
tempos=(1.35 1 0.75)
methods=(cfrn best-path lattice)
candidate_bounds=(0.8-1.25 0.6-1.6)
enrolment_per_speaker=25
beams="--beam 10 --max-active 1000 --lattice-beam 4"
# The best weights for the whole of dev at its own tempo.
lm_weight=15 word_penalty=1.0

enter_recipe "$1" "$3"
lang=$corpus/data/lang model=exp/durations.mdl graph=exp/tri3/graph

in_stage() { ((first_stage <= $1 && $1 <= last_stage)); }

make_subset() { # SOURCE PER_SPEAKER DATA
  utils/subset_data_dir.sh --per-spk "$@"
  make_features "$3"
}

# As in the paper, each speaker is adapted to once, on other utterances, and every row uses that.
# The supervision is the corpus's own lattices, not the transcripts.
enrol() { # PART
  local data=data/enrol_$1 dir=exp/tri3/enrol_$1 mdl=exp/tri3/final feats splice
  mkdir -p "$dir"
  utils/filter_scp.pl --exclude "data/$1_1/utt2spk" "data/all_$1_1/utt2spk" >"$dir/others"
  utils/subset_data_dir.sh --utt-list "$dir/others" "data/all_$1_1" "data/others_$1"
  make_subset "data/others_$1" $enrolment_per_speaker "$data"
  splice=$(cat exp/tri3/splice_opts)
  feats="ark,s,cs:apply-cmvn --utt2spk=ark:$data/utt2spk scp:$data/cmvn.scp scp:$data/feats.scp"
  feats+=" ark:- | splice-feats $splice ark:- ark:- | transform-feats $mdl.mat ark:- ark:- |"
  gunzip -c "$corpus/exp/tri3/decode_$1"/lat.*.gz |
    lattice-best-path --lm-scale=$lm_weight ark:- ark:/dev/null ark,t:- |
    utils/filter_scp.pl "$data/utt2spk" | sort | ali-to-post ark:- ark:- |
    weight-silence-post 0.01 "$(cat $graph/phones/silence.csl)" $mdl.mdl ark:- ark:- |
    gmm-post-to-gpost $mdl.alimdl "$feats" ark,s,cs:- ark:- |
    gmm-est-fmllr-gpost --spk2utt="ark:$data/spk2utt" $mdl.mdl "$feats" ark,s,cs:- "ark:$dir/trans.1"
  echo 1 >"$dir/num_jobs"
}

second_pass() { # DATA METHOD MIN-MAX
  local out=exp/tri3/decode_$1_$2_$3
  [ ! -f "$out/done" ] || return 0
  kaldi-dur-second-pass.sh --method "$2" --min-rate "${3%-*}" --max-rate "${3#*-}" \
    --rate-opts "--lmwt $lm_weight" --skip-scoring true --decoder steps/decode.sh \
    --decode-opts "$beams --transform-dir exp/tri3/enrol_${1%_*}" \
    "$lang" $model $graph "data/$1" "exp/tri3/decode_$1" "$out"
  touch "$out/done"
}

wer() { # DATA DECODE_DIR: Kaldi's %WER line
  lattice-scale --inv-acoustic-scale=$lm_weight "ark:gunzip -c $2/lat.1.gz |" ark:- |
    lattice-add-penalty --word-ins-penalty=$word_penalty ark:- ark:- |
    lattice-best-path ark:- ark,t:- | utils/int2sym.pl -f 2- "$lang/words.txt" >"$2/hypotheses"
  compute-wer --text "ark:data/$1/text" "ark:$2/hypotheses" | grep WER
} 2>>score.log

if in_stage 0; then
  make_graph
fi >&2

if in_stage 1; then
  for part in dev test; do
    for tempo in "${tempos[@]}"; do
      list_audio $part "$audio" "data/all_${part}_$tempo" "$tempo"
      make_subset "data/all_${part}_$tempo" "${per_speaker[$part]}" "data/${part}_$tempo"
    done
    enrol $part
    for tempo in "${tempos[@]}"; do
      # shellcheck disable=SC2086
      steps/decode.sh --nj 1 --skip-scoring true $beams --transform-dir exp/tri3/enrol_$part \
        $graph "data/${part}_$tempo" "exp/tri3/decode_${part}_$tempo"
    done
  done
fi >&2

if in_stage 2; then
  kaldi-dur train --type triphone "$lang" "$corpus/exp/tri3_ali" $model >&2
  for bounds in "${candidate_bounds[@]}"; do
    errors=()
    for tempo in "${tempos[@]}"; do
      second_pass "dev_$tempo" lattice "$bounds" >&2
      errors+=("$(wer "dev_$tempo" "exp/tri3/decode_dev_${tempo}_lattice_$bounds" | cut -d' ' -f4)")
    done
    echo "$bounds $((errors[0] + errors[1] + errors[2])) dev errors (by tempo: ${errors[*]})"
  done >bounds.txt
  cat bounds.txt
fi

if in_stage 3 || in_stage 4; then
  bounds=$(sort -s -k2,2n bounds.txt | awk 'NR == 1 { print $1 }')
fi

if in_stage 3; then
  for tempo in "${tempos[@]}"; do
    for method in "${methods[@]}"; do
      second_pass "test_$tempo" "$method" "$bounds"
    done
  done
fi >&2

if in_stage 4; then
  echo "rate bounds $bounds"
  for tempo in "${tempos[@]}"; do
    first=exp/tri3/decode_test_$tempo
    echo "tempo $tempo none $(wer "test_$tempo" "$first")"
    for method in "${methods[@]}"; do
      out=${first}_${method}_$bounds
      rate=$(awk '{ sum += $2 } END { printf "%.2f", sum / NR }' "$out/utt2rate")
      echo "tempo $tempo $method $(wer "test_$tempo" "$out") mean rate $rate"
      kaldi-dur score --quiet --min-lmwt $lm_weight --max-lmwt $lm_weight --baseline "$first" \
        --word-ins-penalty $word_penalty "$lang" "data/test_$tempo/text" "$out" | grep relative
    done
  done
fi
