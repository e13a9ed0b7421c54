#!/usr/bin/env bash
# Learns which phones speakers leave out (Ko and Mak), and retrains a GMM system to match.

# shellcheck source=scripts/kaldi-dur-common.sh
. "$(dirname "${BASH_SOURCE[0]}")/kaldi-dur-common.sh"

cmd=run.pl
nj=4
stage=0
num_iters=4
min_phones=6
prune=0.01
skips=true
update_model=true
beam=20
lattice_beam=6
acwt=0.1
skip_scale=0.1
lang_test=

usage() {
  cat <<EOF
usage: $stage_name [options] DATA LANG ALI_DIR OUT_DIR
 e.g.: $stage_name --lang-test data/lang_test data/train data/lang exp/tri3_ali exp/tri3_skips

ALI_DIR holds a GMM system's alignments of DATA, as from steps/align_fmllr.sh or align_si.sh.
OUT_DIR becomes a model and alignment folder, with final.skips and lang/, which has the skip arcs.

  --lang-test LANG     also make OUT_DIR/lang_test from this folder, and OUT_DIR/graph
  --min-phones N       skip only in words of at least N phones (6)
  --prune P            drop skips less likely than P (0.01)
  --skip-scale S       scale on the skips' costs in lang/ and lang_test/ (0.1)
  --num-iters N        rounds of aligning and re-estimating (4)
  --update-model BOOL  false leaves the acoustic model as it is (true)
  --skips BOOL         false retrains without skips, as a control (true)
  --beam, --lattice-beam, --acwt    of the alignment lattices (20, 6, 0.1)
  --stage N            resume at round N (0)
  --nj N, --cmd CMD, --config FILE  as in Kaldi (4, run.pl)
EOF
}

parse_options "$@"
set -- ${positional[@]+"${positional[@]}"}
if (($# != 4)); then
  usage >&2
  exit 2
fi
data=$1 lang=$2 ali_dir=$3 dir=$4

for name in num_iters min_phones nj; do
  [[ ${!name} =~ ^[1-9][0-9]*$ ]] || die "--${name//_/-} is a positive number, not '${!name}'"
done
for name in prune skip_scale beam lattice_beam acwt; do
  [[ ${!name} =~ ^[0-9]*\.?[0-9]+([eE]-?[0-9]+)?$ ]] ||
    die "--${name//_/-} is a number, not '${!name}'"
done
for path in "$data" "$lang" "$ali_dir" "$dir" "$lang_test"; do
  [[ $path =~ [[:space:]\'\"\;\&\|\$\`\<\>\(\)*?] ]] &&
    die "$path: Kaldi's scripts cannot take a space or a shell character in a path"
done
require_files "$data"/{feats.scp,cmvn.scp,text,utt2spk} "$lang"/{L.fst,words.txt,oov.int} \
  "$ali_dir"/{final.mdl,tree}
[ -z "$lang_test" ] || require_files "$lang_test"/{G.fst,L_disambig.fst}
count_jobs "$ali_dir" ali >/dev/null
for input in "$data" "$lang" "$ali_dir" "${lang_test:-$lang}"; do
  for output in "$dir" "$dir"/{lang,lang_test,lats}; do
    [ "$output" -ef "$input" ] && die "$output: the output is also an input; choose another name"
  done
done
for program in utils/split_data.sh compile-train-graphs gmm-latgen-faster; do
  command -v $program >/dev/null || die "$program not found; run this in a Kaldi recipe's folder"
done
gmm-info "$ali_dir/final.mdl" >/dev/null 2>&1 ||
  die "$ali_dir/final.mdl: not a GMM model; learn on a GMM system, then use add-skip-arcs"

mkdir -p "$dir/log" "$dir/lats"
rm -f "$dir"/{final.mdl,final.skips,num_jobs}
sdata=$data/split$nj
[[ -d $sdata && $data/feats.scp -ot $sdata ]] || utils/split_data.sh "$data" "$nj"
for file in tree final.mat full.mat final.alimdl cmvn_opts splice_opts delta_opts; do
  rm -f "$dir/$file"
  [ ! -f "$ali_dir/$file" ] || cat "$ali_dir/$file" >"$dir/$file"
done
cat "$lang/phones.txt" >"$dir/phones.txt"
echo "$nj" >"$dir/lats/num_jobs"

options_in() { cat "$dir/$1" 2>/dev/null || true; }

speakers=--utt2spk=ark:$sdata/JOB/utt2spk
feats="ark,s,cs:apply-cmvn $(options_in cmvn_opts) $speakers"
feats+=" scp:$sdata/JOB/cmvn.scp scp:$sdata/JOB/feats.scp ark:- |"
if [ -f "$dir/final.mat" ]; then
  feats+=" splice-feats $(options_in splice_opts) ark:- ark:- |"
  feats+=" transform-feats $dir/final.mat ark:- ark:- |"
else
  feats+=" add-deltas $(options_in delta_opts) ark:- ark:- |"
fi
rm -f "$dir"/trans.*
if [ -f "$ali_dir/trans.1" ]; then
  # Dealt out afresh, so that --nj need not be that of ALI_DIR.
  for ((job = 1; job <= $(count_jobs "$ali_dir" ali); job++)); do
    cat "$ali_dir/trans.$job"
  done >"$dir/lats/trans"
  run_job "JOB=1:$nj" "$dir/log/transforms.JOB.log" subset-feats "--include=$sdata/JOB/spk2utt" \
    "ark:$dir/lats/trans" "ark:$dir/trans.JOB"
  feats+=" transform-feats $speakers ark:$dir/trans.JOB ark:- ark:- |"
fi
for ((job = 1; job <= nj; job++)); do
  utils/sym2int.pl --map-oov "$(cat "$lang/oov.int")" -f 2- "$lang/words.txt" \
    "$sdata/$job/text" >"$dir/lats/text.$job" 2>"$dir/log/text.$job.log"
done

# make_lang SKIPS SCALE FROM TO
make_lang() {
  if $skips; then
    run_job "$dir/log/$(basename "$4").log" \
      "$kaldi_dur" add-skip-arcs --skips "$1" --prune "$prune" --skip-scale "$2" "$3" "$4"
  else
    rm -rf "$4"
    cp -RL "$3" "$4"
    chmod -R u+w "$4"
  fi
}

if ((stage <= 0)); then
  cat "$ali_dir/final.mdl" >"$dir/0.mdl"
  if $skips; then
    say "seeding skips from the phones at their minimum duration"
    run_job "$dir/log/seed.log" "$kaldi_dur" seed-deletions --min-phones "$min_phones" \
      "$lang" "$ali_dir" "$data/text" "$dir/0.skips"
  fi
fi

for ((round = stage > 1 ? stage : 1; round <= num_iters; round++)); do
  say "round $round of $num_iters"
  old=$dir/$((round - 1)) new=$dir/$round
  require_files "$old.mdl"
  # In training a skip is one more HMM transition, so it is scaled as the acoustics are.
  make_lang "$old.skips" "$acwt" "$lang" "$dir/lang"
  graphs="ark:compile-train-graphs --read-disambig-syms=$dir/lang/phones/disambig.int"
  graphs+=" --transition-scale=1.0 --self-loop-scale=0.1 $dir/tree $old.mdl $dir/lang/L.fst"
  graphs+=" ark:$dir/lats/text.JOB ark:- |"
  run_job "JOB=1:$nj" "$dir/log/align.$round.JOB.log" gmm-latgen-faster "--beam=$beam" \
    "--lattice-beam=$lattice_beam" "--acoustic-scale=$acwt" --allow-partial=false \
    --min-active=20 --word-determinize=false "$old.mdl" "$graphs" "$feats" \
    "ark:|gzip -c >$dir/lats/lat.JOB.gz"
  awk '/ Done [0-9]+ utterances, failed for / { done += $(NF - 4); failed += $NF }
    END { if (failed) print "warning: " failed " of " done + failed " utterances did not align" }' \
    "$dir/log/align.$round".*.log | while read -r line; do say "$line; see --beam"; done
  if $skips; then
    run_job "$dir/log/learn.$round.log" "$kaldi_dur" learn-deletions --init "$old.skips" \
      --mdl "$old.mdl" "$lang" "$dir/lats" "$data/text" "$new.skips"
  fi
  run_job "JOB=1:$nj" "$dir/log/best_path.$round.JOB.log" lattice-best-path \
    "--acoustic-scale=$acwt" "ark:gunzip -c $dir/lats/lat.JOB.gz |" ark:/dev/null \
    "ark:|gzip -c >$dir/ali.JOB.gz"
  if $update_model; then
    rm -f "$dir"/lats/*.acc
    run_job "JOB=1:$nj" "$dir/log/acc.$round.JOB.log" \
      gmm-acc-stats-ali "$old.mdl" "$feats" "ark,s,cs:gunzip -c $dir/ali.JOB.gz |" \
      "$dir/lats/JOB.acc"
    run_job "$dir/log/update.$round.log" gmm-est "--write-occs=$dir/final.occs" \
      --remove-low-count-gaussians=false "$old.mdl" "gmm-sum-accs - $dir/lats/*.acc |" "$new.mdl"
  else
    cp "$old.mdl" "$new.mdl"
  fi
done

last=$dir/$num_iters
require_files "$last.mdl"
make_lang "$last.skips" "$skip_scale" "$lang" "$dir/lang"
rm -f "$dir"/lats/{*.acc,text.*,trans}
echo "$nj" >"$dir/num_jobs"
cp "$last.mdl" "$dir/final.mdl"
if $skips; then
  cp "$last.skips" "$dir/final.skips"
  grep -E '^(skipped|under) ' "$dir/log/learn.$num_iters.log"
fi

if [ -n "$lang_test" ]; then
  say "making $dir/graph"
  make_lang "$last.skips" "$skip_scale" "$lang_test" "$dir/lang_test"
  run_job "$dir/log/mkgraph.log" utils/mkgraph.sh "$dir/lang_test" "$dir" "$dir/graph"
fi
