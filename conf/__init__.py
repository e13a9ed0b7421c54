"""Default options and phone sets, installed as `kaldi_dur.conf`."""
