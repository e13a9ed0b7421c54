#!/usr/bin/env bash
# lmrescore.sh --mode 3 OLD_LANG NEW_LANG DATA IN_DIR OUT_DIR: subtracts one G.fst and adds another.
# As lmrescore_const_arpa.sh, it adds NEW_LANG/G.carpa.
mode=3 skip_scoring=true
. utils/parse_options.sh
[[ $mode == 3 && $skip_scoring == true ]]
add=(lattice-lmrescore ark:- "$2/G.fst")
[[ $0 != *const_arpa.sh ]] || add=(lattice-lmrescore-const-arpa ark:- "$2/G.carpa")
mkdir -p "$5"
for job in $(seq "$(cat "$4/num_jobs")"); do
  gunzip -c "$4/lat.$job.gz" | lattice-lmrescore --lm-scale=-1 ark:- "$1/G.fst" ark:- |
    "${add[@]}" ark:- | gzip >"$5/lat.$job.gz"
done
cp "$4/num_jobs" "$5"
