from kaldi_dur.kaldi.exp.alignments import read_alignments, split_alignment


def read_phone_sequences(path, transitions):
    for key, tids in read_alignments(path):
        yield key, split_alignment(transitions, tids, path, key)
