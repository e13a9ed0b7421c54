#!/usr/bin/env bash
# Sourced by the recipes that decode with real Kaldi. They need flac, $KALDI_ROOT, and Kaldi's
# programs and kaldi-dur on the path.

# enter_recipe DATA_DIR WORK_DIR: makes WORK_DIR a recipe folder and goes there. Sets $corpus.
enter_recipe() {
  local wsj=${KALDI_ROOT:?set it to your Kaldi folder}/egs/wsj/s5
  corpus=$(cd "$1" && pwd)
  [ ! -d "$corpus/librispeech" ] || corpus=$corpus/librispeech
  mkdir -p "$2/exp/tri3"
  cd "$2" || exit
  ln -sfn "$wsj/steps" "$wsj/utils" "$corpus/conf" .
  # shellcheck disable=SC2016
  echo 'export PATH=$PWD/utils:$PATH LC_ALL=C' >path.sh
  # shellcheck source=/dev/null
  . ./path.sh
}

# Writes data/lang, data/lang_test and exp/tri3/graph, unless another recipe already has.
make_graph() {
  [ ! -f exp/tri3/graph/HCLG.fst ] || return 0
  ln -sf "$corpus"/exp/tri3/{final.{mdl,alimdl,mat},tree,cmvn_opts,splice_opts,phones.txt} exp/tri3
  mkdir -p data/local
  cp -rf --no-preserve=mode "$corpus/data/local/dict" data/local
  utils/prepare_lang.sh data/local/dict '<UNK>' data/local/lang data/lang
  utils/format_lm.sh data/lang "$corpus/data/local/lm/tg.arpa.gz" data/local/dict/lexicon.txt \
    data/lang_test
  utils/mkgraph.sh data/lang_test exp/tri3 exp/tri3/graph
}

# list_audio PART AUDIO_DIR DATA [TEMPO]: writes a data folder. A tempo needs sox.
list_audio() {
  local utterance speaker chapter number file effect=
  mkdir -p "$3"
  cp -f --no-preserve=mode "$corpus/data/$1"/{text,utt2spk,spk2utt} "$3"
  [ "${4:-1}" = 1 ] || effect=" sox -D -t wav - -t wav - tempo -s $4 |"
  while read -r utterance _; do
    IFS=- read -r speaker chapter number <<<"$utterance"
    speaker=$((10#$speaker))
    file=$2/$speaker/$chapter/$speaker-$chapter-$number.flac
    echo "$utterance flac -cds ${file@Q} |$effect"
  done <"$3/utt2spk" >"$3/wav.scp"
}

make_features() { # DATA
  steps/make_mfcc.sh --nj 1 "$1"
  steps/compute_cmvn_stats.sh "$1"
}
