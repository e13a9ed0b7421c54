from kaldi_dur.cli.main import run

run()
