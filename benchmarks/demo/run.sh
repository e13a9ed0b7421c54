#!/usr/bin/env bash
# Makes the demo's data: synthetic speech, trained on, aligned and decoded by Kaldi.
# Needs flite (with t2p), sox, numpy, $KALDI_ROOT, and Kaldi's programs on the path.
set -euo pipefail

if (($# < 2 || $# > 3)); then
  echo "usage: $0 WORK_DIR OUT_DIR [STAGE]" >&2
  echo "e.g.: $0 exp/demo kaldi_dur/demo_data" >&2
  exit 1
fi
recipe=$(cd "$(dirname "$0")" && pwd)
wsj=${KALDI_ROOT:?set it to your Kaldi folder}/egs/wsj/s5
stage=${3:-0}
mkdir -p "$1/conf" "$2"
out=$(cd "$2" && pwd)
cd "$1"
ln -sfn "$wsj/steps" "$wsj/utils" .
# shellcheck disable=SC2016
echo 'export PATH=$PWD/utils:$PATH LC_ALL=C' >path.sh
# shellcheck source=/dev/null
. ./path.sh
echo --use-energy=false >conf/mfcc.conf

if ((stage <= 0)); then
  python3 "$recipe/local/synthesise.py" data
  for part in train dev test; do
    utils/utt2spk_to_spk2utt.pl data/$part/utt2spk >data/$part/spk2utt
    steps/make_mfcc.sh --nj 1 data/$part
    steps/compute_cmvn_stats.sh data/$part
  done
  utils/prepare_lang.sh data/local/dict '<unk>' data/local/lang data/lang
  fstcompile --isymbols=data/lang/words.txt --osymbols=data/lang/words.txt data/local/G.txt |
    fstarcsort --sort_type=ilabel >data/lang/G.fst
fi

if ((stage <= 1)); then
  utils/subset_data_dir.sh data/train 300 data/train_300
  steps/train_mono.sh --nj 1 --num-iters 20 --max-iter-inc 15 --totgauss 400 \
    --realign-iters '1 2 3 4 5 6 8 10 12 15 18' data/train_300 data/lang exp/mono
  steps/align_si.sh --nj 1 data/train data/lang exp/mono exp/mono_ali
  steps/train_deltas.sh --num-iters 16 --max-iter-inc 12 --realign-iters '5 10' \
    400 1600 data/train data/lang exp/mono_ali exp/tri
  steps/align_si.sh --nj 2 data/train data/lang exp/tri exp/tri_ali
  utils/mkgraph.sh data/lang exp/tri exp/tri/graph
fi

if ((stage <= 2)); then
  for part in train dev test; do
    steps/decode.sh --nj 2 --skip-scoring true --lattice-beam 5 \
      exp/tri/graph data/$part exp/tri/decode_$part
  done
fi

# Only what kaldi-dur reads is kept: no audio, features, Gaussians or graphs.
cp --parents data/lang/{phones.txt,words.txt,topo,oov.txt} \
  data/lang/phones/{word_boundary,align_lexicon,silence,nonsilence,optional_silence}.{txt,int} \
  data/lang/phones/{disambig,sets,roots,extra_questions}.{txt,int} \
  data/lang/phones/{silence,nonsilence,optional_silence}.csl \
  data/{train,dev,test}/{text,utt2spk,utt2rate} exp/{tri,tri_ali}/phones.txt \
  exp/tri_ali/{ali.*.gz,num_jobs} exp/tri/decode_{train,dev,test}/{lat.*.gz,num_jobs} "$out"
for system in tri tri_ali; do
  copy-transition-model exp/$system/final.mdl "$out/exp/$system/final.mdl"
done
