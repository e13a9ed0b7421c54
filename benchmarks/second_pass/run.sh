#!/usr/bin/env bash
# Table 2 of Yeh, Lee and Lee on speechocean762 at its natural tempo, with the corpus's own system
# and with LibriSpeech's. Needs $KALDI_ROOT, and Kaldi's programs and kaldi-dur on the path.
# Stages: 0 features and graphs, 1 fMLLR, 2 duration models, 3 the decodes and tables,
# 4 rescoring. It takes about 40 minutes on one core.
set -euo pipefail

if (($# < 3 || $# > 5)); then
  echo "usage: $0 DATA_DIR SPEECHOCEAN762_DIR WORK_DIR [FIRST_STAGE [LAST_STAGE]]" >&2
  echo "DATA_DIR holds the speechocean and librispeech experiments." >&2
  exit 1
fi
here=$(cd "$(dirname "$0")" && pwd)
experiments=$(cd "$1" && pwd) audio=$(cd "$2" && pwd)
first_stage=${4:-0} last_stage=${5:-4}
corpus=$experiments/speechocean
declare -A source=([own]=$corpus [librispeech]=$experiments/librispeech)
# LibriSpeech's system is slow on this speech, so it gets every nth speaker.
declare -A nth_speaker=([own_dev]=1 [own_test]=1 [librispeech_dev]=6 [librispeech_test]=3)

mkdir -p "$3"
cd "$3"
ln -sfn "${KALDI_ROOT:?set it to your Kaldi folder}"/egs/wsj/s5/{steps,utils} "$corpus/conf" .
touch path.sh
export PATH=$PWD/utils:$PATH LC_ALL=C

in_stage() { ((first_stage <= $1 && $1 <= last_stage)); }

make_data() { # SYSTEM PART
  local data=data/$1/$2
  mkdir -p "$data"
  awk -v n="${nth_speaker[$1_$2]}" 'NR % n == 0' "$corpus/data/$2/spk2utt" >"$data/spk2utt"
  utils/spk2utt_to_utt2spk.pl "$data/spk2utt" >"$data/utt2spk"
  utils/filter_scp.pl "$data/utt2spk" "$corpus/data/$2/text" >"$data/text"
  while read -r utterance speaker; do
    echo "$utterance $audio/WAVE/SPEAKER$speaker/${utterance#*-}.WAV"
  done <"$data/utt2spk" >"$data/wav.scp"
  steps/make_mfcc.sh --nj 1 "$data"
  steps/compute_cmvn_stats.sh "$data"
}

unadapted() { # SYSTEM PART: prints a read specifier.
  local data=data/$1/$2
  echo "ark,s,cs:apply-cmvn --utt2spk=ark:$data/utt2spk scp:$data/cmvn.scp scp:$data/feats.scp" \
    "ark:- | splice-feats $(cat "exp/$1/splice_opts") ark:- ark:- |" \
    "transform-feats exp/$1/final.mat ark:- ark:- |"
}

# One transform a speaker, from lattices: the corpus's own, or a speaker-independent pass.
estimate_fmllr() { # SYSTEM PART
  local data=data/$1/$2 model=exp/$1/final lattices=$corpus/exp/tri3/decode_$2/lat.1.gz feats
  feats=$(unadapted "$1" "$2")
  if [ "$1" != own ]; then
    lattices=exp/$1/unadapted_$2.gz
    gmm-latgen-faster --beam=8 --max-active=500 --lattice-beam=3 --acoustic-scale=0.04 \
      --allow-partial=true "$model.alimdl" "exp/$1/graph/HCLG.fst" "$feats" "ark:| gzip >$lattices"
  fi
  gunzip -c "$lattices" | lattice-to-post --acoustic-scale=0.04 ark:- ark:- |
    weight-silence-post 0.01 "$(cat data/lang/phones/silence.csl)" "$model.mdl" ark:- ark:- |
    gmm-post-to-gpost "$model.alimdl" "$feats" ark:- ark:- |
    gmm-est-fmllr-gpost --spk2utt="ark:$data/spk2utt" "$model.mdl" "$feats" ark,s,cs:- \
      "ark:exp/$1/trans_$2"
}

# Forced alignments say which test utterances are truly the slowest and the fastest.
align_test() {
  local out=exp/own_ali_test
  mkdir -p $out
  utils/sym2int.pl --map-oov "$(cat data/lang/oov.int)" -f 2- data/lang/words.txt data/own/test/text |
    gmm-align --transition-scale=1 --self-loop-scale=0.1 --acoustic-scale=0.1 --beam=10 \
      --retry-beam=40 exp/own/{tree,final.mdl} data/lang/L.fst "$(unadapted own test) \
      transform-feats --utt2spk=ark:data/own/test/utt2spk ark:exp/own/trans_test ark:- ark:- |" \
      ark:- "ark:| gzip >$out/ali.1.gz"
  ln -sf ../own/final.mdl $out
}

if in_stage 0; then
  mkdir -p data/local
  cp -rf --no-preserve=mode "$corpus/data/local/dict" data/local
  utils/prepare_lang.sh data/local/dict "$(cat "$corpus/data/lang/oov.txt")" data/local/lang data/lang
  utils/format_lm.sh data/lang "$corpus/data/local/lm/bg.arpa.gz" data/local/dict/lexicon.txt \
    data/lang_test
  for system in own librispeech; do
    mkdir -p exp/$system
    ln -sf "${source[$system]}"/exp/tri3/{final.{mdl,alimdl,mat},tree,splice_opts} exp/$system
    utils/mkgraph.sh data/lang_test exp/$system exp/$system/graph
    for part in dev test; do make_data $system $part; done
  done
fi >&2

if in_stage 1; then
  for system in own librispeech; do
    for part in dev test; do estimate_fmllr $system $part; done
  done
  align_test
fi >&2

if in_stage 2; then
  for system in own librispeech; do
    kaldi-dur train --type triphone "${source[$system]}"/{data/lang,exp/tri3_ali} \
      exp/$system/triphone.dur
  done
fi >&2

if in_stage 3; then
  python3 "$here/local/tables.py" own librispeech | tee results.md
fi

if in_stage 4; then
  "$here/local/with_rescoring.sh" "$corpus/exp/tri3_ali" | tee rescoring.txt
fi
