"""One module a command: `speaking_rate.py` is `kaldi-dur speaking-rate`.

A module's docstring is its help, and it defines `add_arguments(parser)` and `run(args)`.
Only the chosen module is imported, which keeps start-up short.
"""
