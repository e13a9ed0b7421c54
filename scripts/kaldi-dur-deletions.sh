#!/usr/bin/env bash
# Learns which phones speakers leave out (Ko and Mak), and retrains a GMM system to match.
# shellcheck disable=SC1091,SC2034,SC2154

. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/kaldi-dur-common.sh"

declare_options <<EOF
Usage: $stage_name [options] DATA LANG ALI_DIR OUT_DIR
 e.g.: $stage_name --lang-test data/lang_test data/train data/lang exp/tri3_ali exp/tri3_skips
ALI_DIR holds a GMM system's alignments of DATA, as from steps/align_fmllr.sh or align_si.sh.
OUT_DIR becomes a model and alignment folder, with final.skips and lang/, which has the skip arcs.
Its stages are the rounds, so --stage N resumes at round N.
${common_usage/one for each input job/4}
  --lang-test LANG      also make OUT_DIR/lang_test from this folder, and OUT_DIR/graph
  --min-phones N        skip only in words of at least N phones (default: 6)
  --prune X             drop skips less likely than this (default: 0.01)
  --skip-scale X        scale on the skips' costs in lang/ and lang_test/ (default: 0.1)
  --keep-contexts true  skip after context expansion, as the paper does, and not in L.fst
  --num-iters N         rounds of aligning and re-estimating (default: 4)
  --update-model false  leave the acoustic model as it is
  --skips false         retrain without skips, as a control
  --beam X              of the alignment lattices (default: 20)
  --lattice-beam X        (default: 6)
  --acwt X                (default: 0.1)
EOF
nj=4 num_iters=4 min_phones=6 prune=0.01 skip_scale=0.1 beam=20 lattice_beam=6 acwt=0.1
parse_options "$@"
take_arguments data lang ali_dir dir
[[ -n $nj && -n $num_iters ]] || die "--nj and --num-iters each need a number"

inputs=("$data" "$lang" "$ali_dir" "$lang_test" "${mdl:-$ali_dir/final.mdl}")
for path in "$dir" "${inputs[@]}"; do
  [[ ! $path =~ [[:space:]\'\"\;\&\|\$\`\<\>\(\)*?] ]] ||
    die "$path: Kaldi's scripts cannot take a space or a shell character in a path"
done
require_files "$data"/{feats.scp,cmvn.scp,text,utt2spk} "$lang"/{L.fst,words.txt,oov.int} \
  "$ali_dir/tree"
[ -z "$lang_test" ] || require_files "$lang_test"/{G.fst,L_disambig.fst}
read_source alignments "$ali_dir"
refuse_overwrite "$dir" "${inputs[@]}"
for output in "$dir"/{lang,lang_test,lats,graph,final.mdl} "$dir"/[0-9]*.mdl; do
  refuse_inputs_in "$output" "${inputs[@]}"
done
refuse_kaldi_files "$dir" lats/num_jobs final.mdl ali.1.gz
for program in utils/split_data.sh compile-train-graphs gmm-latgen-faster; do
  command -v $program >/dev/null || die "$program not found; run this in a Kaldi recipe's folder"
done
gmm-info "$acoustic_model" >/dev/null 2>&1 ||
  die "$acoustic_model: not a GMM model; learn on a GMM system, then use add-skip-arcs"

# Each round's N.mdl and N.skips go straight to OUT_DIR, for --stage. All else waits in $new_dir.
open_output "$dir"
jobs=$nj sdata=$data/split$nj new_dir=$draft/system lats=$draft/system/lats
mkdir -p "$dir/log" "$lats"
[[ -d $sdata && $data/feats.scp -ot $sdata ]] || utils/split_data.sh "$data" "$nj"
copied=(tree final.mat full.mat final.alimdl cmvn_opts splice_opts delta_opts)
for file in "${copied[@]}"; do
  [ ! -f "$ali_dir/$file" ] || cat "$ali_dir/$file" >"$new_dir/$file"
done
cat "$lang/phones.txt" >"$new_dir/phones.txt"
echo "$nj" >"$lats/num_jobs"
[ -z "$frame_shift" ] || echo "$frame_shift" >"$new_dir/frame_shift"

transforms=
if [ -f "$ali_dir/trans.1" ]; then
  # Dealt out afresh, so that --nj need not be that of ALI_DIR.
  join_transforms "$ali_dir" >"$draft/trans"
  log=$dir/log/transforms.JOB.log transforms=$new_dir/trans.JOB
  run_job subset-feats "--include=$sdata/JOB/spk2utt" "ark:$draft/trans" "ark:$transforms"
fi
feats=ark,s,cs:$(gmm_features "$new_dir" "$sdata/JOB" "$sdata/JOB/feats.scp" "$transforms")
for ((job = 1; job <= nj; job++)); do
  utils/sym2int.pl --map-oov "$(cat "$lang/oov.int")" -f 2- "$lang/words.txt" \
    "$sdata/$job/text" >"$draft/text.$job" 2>"$dir/log/text.$job.log"
done
$skips || keep_contexts=false

# step NAME COMMAND...
step() { log=$dir/log/$1.log && run_job "${@:2}"; }

# make_lang SKIPS SCALE FROM NAME
make_lang() {
  pass_on prune keep_contexts
  if $skips; then
    step "$4" "$kaldi_dur" add-skip-arcs --skips "$1" --skip-scale "$2" "${flags[@]}" \
      "$3" "$new_dir/$4"
  elif [ ! -d "$new_dir/$4" ]; then
    cp -RL "$3" "$new_dir/$4"
    chmod -R u+w "$new_dir/$4"
  fi
}

if ((stage <= 0)); then
  rm -f "$dir/0.mdl"
  cat "$acoustic_model" >"$dir/0.mdl"
  ! $skips || step seed "$kaldi_dur" seed-deletions --min-phones "$min_phones" \
    --mdl "$acoustic_model" "$lang" "$ali_dir" "$data/text" "$dir/0.skips"
fi

compile="compile-train-graphs --read-disambig-syms=$new_dir/lang/phones/disambig.int"
compile+=" --transition-scale=1.0 --self-loop-scale=0.1 $new_dir/tree"
# The last round is always run, as its alignments and lattices are part of the result.
first_round=$((stage < 1 ? 1 : stage > num_iters ? num_iters : stage))
for ((round = first_round; round <= num_iters; round++)); do
  announce "round $round of $num_iters" "*.$round*"
  old=$dir/$((round - 1)) new=$dir/$round
  require_files "$old.mdl"
  # In training a skip is one more HMM transition, so it is scaled as the acoustics are.
  make_lang "$old.skips" "$acwt" "$lang" lang
  graphs="$compile $old.mdl $new_dir/lang/L.fst"
  ! $keep_contexts ||
    graphs="$(literal_word "$kaldi_dur") skip-train-graphs $new_dir/lang $new_dir/tree $old.mdl"
  rm -f "$lats"/lat.*.gz "$new_dir"/ali.*.gz "$draft"/*.acc
  step "align.$round.JOB" gmm-latgen-faster "--beam=$beam" "--lattice-beam=$lattice_beam" \
    "--acoustic-scale=$acwt" --allow-partial=false --min-active=20 --word-determinize=false \
    "$old.mdl" "ark:$graphs ark:$draft/text.JOB ark:- |" "$feats" "ark:|gzip -c >$lats/lat.JOB.gz"
  job_outputs "$lats/lat.JOB.gz"
  ! $skips || step "learn.$round" "$kaldi_dur" learn-deletions --init "$old.skips" \
    --mdl "$old.mdl" "$lang" "$lats" "$data/text" "$new.skips"
  step "best_path.$round.JOB" lattice-best-path "--acoustic-scale=$acwt" \
    "ark:gunzip -c $lats/lat.JOB.gz |" "ark,t:$draft/words.JOB" "ark:|gzip -c >$new_dir/ali.JOB.gz"
  job_outputs "$new_dir/ali.JOB.gz"
  job_outputs "$draft/words.JOB"
  total=$(grep -c . "$data/text")
  lost=$((total - $(cat "${outputs[@]}" | wc -l)))
  ((lost <= 0)) || say "warning: $lost of $total utterances did not align; see --beam"
  if $update_model; then
    step "acc.$round.JOB" gmm-acc-stats-ali "$old.mdl" "$feats" \
      "ark,s,cs:gunzip -c $new_dir/ali.JOB.gz |" "$draft/JOB.acc"
    job_outputs "$draft/JOB.acc"
    step "update.$round" gmm-est "--write-occs=$new_dir/final.occs" \
      --remove-low-count-gaussians=false "$old.mdl" "gmm-sum-accs - ${outputs[*]} |" "$new.mdl"
  else
    cp "$old.mdl" "$new.mdl"
  fi
done

make_lang "$new.skips" "$skip_scale" "$lang" lang
cp "$new.mdl" "$new_dir/final.mdl"
! $skips || cp "$new.skips" "$new_dir/final.skips"
if [ -n "$lang_test" ]; then
  make_lang "$new.skips" "$skip_scale" "$lang_test" lang_test
  if $keep_contexts; then mkgraph=("$kaldi_dur" skip-graph); else mkgraph=(utils/mkgraph.sh); fi
  announce "making $dir/graph" mkgraph
  run_job "${mkgraph[@]}" "$new_dir/lang_test" "$new_dir" "$new_dir/graph"
fi

# num_jobs goes first and returns last, so that it marks a whole folder.
for file in num_jobs final.skips final.occs frame_shift "${copied[@]}"; do rm -f "$dir/$file"; done
rm -f "$dir"/trans.* "$dir"/ali.*.gz
publish "$dir" "$lats"
publish "$dir" "$new_dir"/*
echo "$nj" >"$dir/num_jobs"
! $skips || grep -E '^(skipped|under) ' "$dir/log/learn.$num_iters.log"
say "done; the system is in $dir"
