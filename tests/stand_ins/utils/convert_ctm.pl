#!/usr/bin/env bash
# convert_ctm.pl SEGMENTS RECO2FILE_AND_CHANNEL <CTM: from utterance time to recording time.
awk 'FILENAME == ARGV[1] { recording[$1] = $2; start[$1] = $3; next }
  FILENAME == ARGV[2] { file[$1] = $2; channel[$1] = $3; next }
  { $3 = sprintf("%.2f", $3 + start[$1]); $2 = channel[recording[$1]]; $1 = file[recording[$1]] }
  1' "$1" "$2" -
