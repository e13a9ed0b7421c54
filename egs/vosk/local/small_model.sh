#!/usr/bin/env bash
# Makes something to try run.sh on: a very small chain model in Vosk's layout, trained on half of
# AN4's training speakers, and the rest of AN4 as folders of WAV files. It takes a few minutes.
set -euo pipefail

if (($# != 3)); then
  echo "Usage: $0 AN4_DIR WAV_DIR DIR" >&2
  echo "AN4_DIR holds data/{lang,train,dev,test} and exp/mono_ali, as for benchmarks/an4. WAV_DIR is" >&2
  echo "the wav folder of cmusphinx/an4. It writes DIR/model, DIR/dev and DIR/test." >&2
  exit 1
fi
an4=$1 wavs=$(readlink -f "$2") dir=$3
lang=$an4/data/lang ali=$an4/exp/mono_ali model=$dir/model work=$dir/work
epochs=8
export LC_ALL=C
mkdir -p "$work" "$model"/{am,conf,ivector}

# lay_out FOLDER: copies the utterances whose transcripts are on standard input.
lay_out() {
  local key words speaker name
  while read -r key words; do
    speaker=${key%-*} name=${key#*-}
    mkdir -p "$1/$speaker"
    cp "$wavs"/*/"$speaker/$name-$speaker-b.wav" "$1/$speaker/$name.wav"
    echo "$words" >"$1/$speaker/$name.txt"
  done
}
half() { awk -F - -v half="$1" '!seen[$1]++ { n++ } n % 2 == half' "$an4/data/train/text"; }
half 0 | lay_out "$work/audio"
half 1 | lay_out "$dir/dev"
cat "$an4"/data/{dev,test}/text | lay_out "$dir/test"
python3 "$(dirname "$0")/prepare_data.py" "$work/audio" "$work/data"

printf '%s\n' --use-energy=false --num-mel-bins=30 --num-ceps=20 >"$model/conf/mfcc.conf"
printf '%s\n' --min-active=200 --max-active=3000 --beam=13.0 --lattice-beam=4.0 \
  --acoustic-scale=1.0 --frame-subsampling-factor=3 --endpoint.silence-phones=1:2:3:4:5 \
  --endpoint.rule2.min-trailing-silence=0.5 >"$model/conf/model.conf"
feats=scp:$work/feats.scp
compute-mfcc-feats --config="$model/conf/mfcc.conf" "scp:$work/data/wav.scp" \
  "ark,scp:$work/feats.ark,$work/feats.scp"

# The i-vector extractor: 32 Gaussians and 10 dimensions, on spliced and whitened features.
from=$model/ivector
printf '%s\n' --left-context=1 --right-context=1 >"$from/splice.conf"
echo '# The defaults.' >"$from/online_cmvn.conf"
compute-cmvn-stats --binary=false "$feats" "$from/global_cmvn.stats"
splice="splice-feats --config=$from/splice.conf"
normalised="ark:apply-cmvn-online $from/global_cmvn.stats $feats ark:- | $splice ark:- ark:- |"
est-pca --dim=20 --normalize-variance=true --normalize-mean=true "$normalised" "$from/final.mat"
transform-feats "$from/final.mat" "$normalised" "ark:$work/for_gaussians"
transform-feats "$from/final.mat" "ark:$splice $feats ark:- |" "ark:$work/for_extractor"
gmm-global-init-from-feats --num-threads=1 --num-frames=30000 --num-gauss=32 --num-iters=10 \
  "ark:$work/for_gaussians" "$from/final.dubm"
gmm-global-get-post --n=5 "$from/final.dubm" "ark:$work/for_gaussians" ark:- |
  scale-post ark:- 0.1 "ark:$work/posteriors"
ivector-extractor-init --ivector-dim=10 --use-weights=false \
  "gmm-global-to-fgmm $from/final.dubm - |" "$from/final.ie"
for _ in 1 2 3; do
  ivector-extractor-acc-stats --num-threads=1 "$from/final.ie" "ark:$work/for_extractor" \
    "ark:$work/posteriors" "$work/acc"
  ivector-extractor-est --num-threads=1 "$from/final.ie" "$work/acc" "$from/final.ie"
done
awk '{ print $1, $1 }' "$work/feats.scp" >"$work/each_alone"
ivector-extract-online2 --num-threads=1 --max-count=100 --splice-config="$from/splice.conf" \
  --cmvn-config="$from/online_cmvn.conf" --lda-matrix="$from/final.mat" \
  --global-cmvn-stats="$from/global_cmvn.stats" --diag-ubm="$from/final.dubm" \
  --ivector-extractor="$from/final.ie" "ark:$work/each_alone" "$feats" "ark:$work/ivectors"

# The chain topology: one state, with one output for its first frame and one for the rest.
cat >"$work/topo" <<EOF
<Topology> <TopologyEntry> <ForPhones> $(sort -n "$lang"/phones/{non,}silence.int | xargs) </ForPhones>
<State> 0 <ForwardPdfClass> 0 <SelfLoopPdfClass> 1 <Transition> 0 0.5 <Transition> 1 0.5 </State>
<State> 1 </State> </TopologyEntry> </Topology>
EOF
gmm-init-mono --shared-phones="$lang/phones/sets.int" "$work/topo" 1 "$work/gmm" "$work/tree"
copy-transition-model "$work/gmm" "$work/transitions"
pdfs=$(tree-info "$work/tree" | awk '/num-pdfs/ { print $2 }')
half 0 | cut -d ' ' -f 1 >"$work/keys"
copy-int-vector "ark:gunzip -c $ali/ali.*.gz |" ark,t:- | grep -wFf "$work/keys" >"$work/ali"
ali-to-phones "$ali/final.mdl" "ark:$work/ali" ark:- |
  chain-est-phone-lm --num-extra-lm-states=50 --no-prune-ngram-order=2 ark:- "$work/phones.fst"
chain-make-den-fst "$work"/{tree,transitions,phones.fst,den.fst,normalization.fst}
ali-to-phones --write-lengths=true "$ali/final.mdl" "ark:$work/ali" ark:- |
  chain-get-supervision --frame-subsampling-factor=3 --left-tolerance=5 --right-tolerance=5 \
    "$work"/{tree,transitions} ark:- "ark:$work/supervision"
nnet3-chain-get-egs --frame-subsampling-factor=3 --num-frames=60 --left-context=13 \
  --right-context=13 --online-ivectors="ark:$work/ivectors" --online-ivector-period=10 \
  "$work/normalization.fst" "$feats" "ark:$work/supervision" "ark:$work/egs"

# layer NAME INPUT INPUT_DIM
width=128
layer() {
  echo "component name=$1.affine type=NaturalGradientAffineComponent input-dim=$3" \
    "output-dim=$width max-change=0.75"
  echo "component name=$1.relu type=RectifiedLinearComponent dim=$width"
  echo "component name=$1 type=NormalizeComponent dim=$width"
  echo "component-node name=$1.affine component=$1.affine input=$2"
  echo "component-node name=$1.relu component=$1.relu input=$1.affine"
  echo "component-node name=$1 component=$1 input=$1.relu"
}
est-pca --normalize-variance=true --normalize-mean=true "$feats" "$work/whitening"
{
  echo "input-node name=input dim=20"
  echo "input-node name=ivector dim=10"
  echo "component name=white type=FixedAffineComponent matrix=$work/whitening"
  echo "component-node name=white component=white input=input"
  layer one "Append(Offset(white,-2),Offset(white,-1),white,Offset(white,1),Offset(white,2),\
ReplaceIndex(ivector,t,0))" 110
  layer two "Append(Offset(one,-3),one,Offset(one,3))" $((3 * width))
  layer three "Append(Offset(two,-6),two,Offset(two,6))" $((3 * width))
  echo "component name=last type=NaturalGradientAffineComponent input-dim=$width" \
    "output-dim=$pdfs param-stddev=0 bias-stddev=0 max-change=1.5"
  echo "component-node name=last component=last input=three"
  echo "output-node name=output input=last"
} | nnet3-init - "$work/net"

for ((epoch = 0; epoch < epochs; epoch++)); do
  examples="ark:nnet3-chain-copy-egs --frame-shift=$((epoch % 3 - 1)) ark:$work/egs ark:- |"
  examples+=" nnet3-chain-shuffle-egs --srand=$epoch ark:- ark:- |"
  examples+=" nnet3-chain-merge-egs --minibatch-size=16 ark:- ark:- |"
  rate=$(awk -v epoch=$epoch 'BEGIN { print 0.003 * 0.7 ^ epoch }')
  nnet3-chain-train --use-gpu=no --l2-regularize=0.0005 --leaky-hmm-coefficient=0.1 \
    "nnet3-copy --learning-rate=$rate $work/net - |" "$work/den.fst" "$examples" "$work/net"
done
nnet3-am-init "$work/transitions" "$work/net" "$model/am/final.mdl"
"$(dirname "$0")/make_graphs.sh" "$lang" "$work/data/text" "$work/tree" "$model/am/final.mdl" \
  "$model/graph"
rm -r "$work"
