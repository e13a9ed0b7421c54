#!/usr/bin/env bash
# Makes the figures of docs/keywords.md on speechocean762. Keywords and weights come from dev, pairs
# from the lexicon, and figures are of test. It needs $KALDI_ROOT, and Kaldi's programs and
# kaldi-dur on the path.
# Stages: 0 features and fMLLR, 1 duration models, 2 keywords, 3 aligning the pairs, 4 deciding them.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)

if (($# < 3 || $# > 5)); then
  echo "usage: $0 DATA_DIR WAVE_DIR WORK_DIR [FIRST_STAGE [LAST_STAGE]]" >&2
  exit 1
fi
corpus=$(cd "$1" && pwd)
first_stage=${4:-0} last_stage=${5:-4}
model=$corpus/exp/tri3
compare_costs=$here/../hierarchy/local/compare_costs.py

in_stage() { ((first_stage <= $1 && $1 <= last_stage)); }

features() { # PART: prints an rspecifier
  local speakers=--utt2spk=ark:data/$1/utt2spk
  echo "ark,s,cs:apply-cmvn $speakers scp:data/$1/cmvn.scp scp:data/$1/feats.scp ark:- |" \
    "splice-feats $(cat "$model/splice_opts") ark:- ark:- |" \
    "transform-feats $model/final.mat ark:- ark:- |" \
    "transform-feats $speakers ark:exp/fmllr_$1/trans.1 ark:- ark:- |"
}

align() { # TEXT FEATURES LATTICES ALIGNMENTS
  utils/sym2int.pl --map-oov "$(cat data/lang/oov.int)" -f 2- data/lang/words.txt "$1" |
    compile-train-graphs --transition-scale=1.0 --self-loop-scale=0.1 "$model/tree" \
      "$model/final.mdl" data/lang/L.fst ark:- ark:- |
    gmm-latgen-faster --acoustic-scale=0.04 --beam=12 --lattice-beam=1 --allow-partial=false \
      "$model/final.mdl" ark:- "$2" "$3" ark:/dev/null "$4"
}

if in_stage 0; then
  "$here/../deletions/run.sh" "$1" "$2" "$3" 0 0
fi
cd "$3"

if in_stage 1; then
  inputs=(data/lang "$corpus/exp/tri3_ali")
  kaldi-dur train --type hierarchical "${inputs[@]}" exp/durations/hierarchy.dur
  kaldi-dur train --type neural --no-pronunciations --utt2spk data/train/utt2spk "${inputs[@]}" \
    exp/durations/net.dur
fi
hierarchy=exp/durations/hierarchy.dur net=exp/durations/net.dur

if in_stage 2; then
  dir=exp/keywords
  mkdir -p $dir/ali_test
  align data/test/text "$(features test)" ark:/dev/null "ark:|gzip -c >$dir/ali_test/ali.1.gz" \
    2>$dir/align.log
  ln -sf "$model/final.mdl" $dir/ali_test
  python3 "$here/local/choose_keywords.py" data/lang data/dev/text >$dir/keywords.txt
  python3 "$compare_costs" data "$model" $dir "phones=$hierarchy:all,-relative_scale,-absolute_scale" \
    "hierarchy=$hierarchy:all" "net=$net:all"
  for row in none phones hierarchy net; do
    durations=$hierarchy
    [ $row != net ] || durations=$net
    kaldi-dur keywords --config $dir/$row.conf --text data/test/text --alignments $dir/ali_test \
      data/lang $durations "$model/decode_test" $dir/keywords.txt >$dir/$row.scores
  done
  python3 "$here/local/compare_merits.py" $dir/{none,phones,hierarchy,net}.scores
fi

# Each trial becomes a lattice of the two sentences, so that a wrong decision is one word error.
if in_stage 3; then
  for part in dev test; do
    trials=pairs/$part dir=exp/pairs/decode_$part
    python3 "$here/local/pair_trials.py" data/lang data/$part $trials
    mkdir -p $dir
    {
      copy-feats "$(features $part)" ark,scp:$dir/feats.ark,$dir/feats.scp
      utils/apply_map.pl -f 2 $dir/feats.scp <$trials/trial2utt >$trials/feats.scp
      for text in text rival_text; do
        align $trials/$text scp:$trials/feats.scp ark:$dir/$text.lats ark:/dev/null
      done
      lattice-union ark:$dir/text.lats ark:$dir/rival_text.lats "ark:|gzip -c >$dir/lat.1.gz"
    } 2>$dir/align.log
    rm $dir/feats.ark
    grep 'Done .* failed for' $dir/align.log
  done
  ln -sf "$model/final.mdl" exp/pairs
  ln -sfn ../data/lang pairs/lang
fi

# The word that was said is usually the shorter, which a phone penalty finds out with no timing.
if in_stage 4; then
  phones=dur_scale,phone_penalty
  python3 "$compare_costs" --utt2spk pairs/test/utt2spk pairs exp/pairs exp/pairs \
    "count=$hierarchy:phone_penalty" "phones=$hierarchy:$phones" \
    "relative=$hierarchy:$phones,relative_scale" "absolute=$hierarchy:$phones,absolute_scale" \
    "both=$hierarchy:$phones,relative_scale,absolute_scale" "net=$net:$phones"
fi
