#!/usr/bin/env bash
# Rescoring after one pass and after two, with speechocean's own system. Each gets a model from
# `fit` on its own dev lattices. Run it in the work folder of run.sh.
#
# usage: with_rescoring.sh TRAIN_ALI_DIR
set -euo pipefail

compare() { # PASS
  echo "== $1_test_dur against decode_test"
  kaldi-dur score --quiet --baseline exp/own/decode_test --dev-baseline exp/own/decode_dev \
    --dev-text data/own/dev/text --config "exp/own/$1.dur" \
    data/lang data/own/test/text "exp/own/$1_test_dur"
}

for pass in decode second; do
  kaldi-dur fit --utt2spk data/own/dev/utt2spk --alignments "$1" data/lang exp/own/${pass}_dev \
    data/own/dev/text exp/own/$pass.dur >&2
  kaldi-dur rescore data/lang exp/own/$pass.dur exp/own/${pass}_test exp/own/${pass}_test_dur
done
compare decode
compare second
