"""The toy chain system as a Vosk model with an untrained net, made by Kaldi's own programs.

Its graphs are built as mkgraph_lookahead.sh builds them: with disambiguation symbols, a
determinised lexicon, renumbered words, and a bigram that backs off.
"""

import shutil
import wave

import numpy as np

from tests.test_with_kaldi import shell
from tests.toy import Toy, write_lines

FORMS = ("const", "aligned", "vector", "lookahead", "ngram")
PLUGINS = 'export LD_LIBRARY_PATH=$(dirname "$(readlink -f "$(command -v fstconvert)")")/../lib/fst'
SETTINGS = (
    "--beam=60",
    "--lattice-beam=8",
    "--acoustic-scale=1.0",
    "--frame-subsampling-factor=3",
    "--endpoint.silence-phones=1",
)
_NET = """input-node name=input dim=13
component name=affine type=AffineComponent input-dim=13 output-dim=50 param-stddev=0.1
component-node name=affine component=affine input=input
output-node name=output input=affine"""
_GRAPHS = """
gmm-init-mono topo 1 gmm tree; nnet3-init net.config - | nnet3-am-init gmm - final.mdl
fstcompile L.txt | fstdeterminizestar | fstarcsort |
  fstcomposecontext --context-size=1 --central-position=0 --read-disambig-syms=disambig.int \\
    labels | fstarcsort >CL.fst
make-h-transducer --disambig-syms-out=disambig_tid.int labels tree gmm H.fst
fstarcsort --sort_type=olabel H.fst | fstcompose - CL.fst | fstdeterminizestar |
  add-self-loops --disambig-syms=disambig_tid.int --self-loop-scale=1 gmm |
  fstarcsort --sort_type=olabel |
  fstconvert --fst_type=olabel_lookahead --save_relabel_opairs=relabel >HCLr.fst
fstcompile G.txt | fstrelabel --relabel_ipairs=relabel | fstarcsort |
  fstconvert --fst_type=const >lookahead.fst
fstcompose HCLr.fst lookahead.fst | fstrmsymbols disambig_tid.int >vector.fst
fstconvert --fst_type=const vector.fst const.fst
fstconvert --fst_type=const --fst_align vector.fst aligned.fst
awk 'NR == FNR { new[$1] = $2; next } $2 == 0 || $2 in new { print $1, new[$2] + 0 }' \\
  relabel ../data/lang/words.txt >renumbered.txt
awk 'NF > 2 { $3 = $4 } 1' G.txt | fstcompile |
  fstrelabel --relabel_ipairs=relabel --relabel_opairs=relabel | fstarcsort |
  fstsymbols --isymbols=renumbered.txt --osymbols=renumbered.txt |
  fstconvert --fst_type=ngram >ngram.fst
compute-mfcc-feats --config=mfcc.conf 'scp:echo noise noise.wav |' ark:feats
"""


def _lexicon(toy, backoff_phone, backoff_word):
    lines, last = ["0 0 1 0 0.7", f"0 0 {backoff_phone} {backoff_word}", "0"], 0
    for word, label in toy.word_ids.items():
        phones = toy.pronounce(word)
        states = [0, *range(last + 1, last + len(phones)), 0]
        last += len(phones) - 1
        for n, phone in enumerate(phones):
            lines.append(f"{states[n]} {states[n + 1]} {phone} {0 if n else label}")
    return lines


def _bigram(backoff, rng):
    """State 0 starts a sentence, 1 has no history, and 2 follows word 1. One word is left out."""
    words = range(1, backoff - 1)
    arcs = [(0, 1, backoff, 0), (0, 2, 1, 1), *((1, 2 if w == 1 else 1, w, w) for w in words)]
    arcs += [(2, 1, backoff, 0), (2, 1, 2, 2), (2, 1, 3, 3)]
    return [*(f"{' '.join(map(str, arc))} {rng.uniform(0.5, 3):.2f}" for arc in arcs), "1 1", "2 2"]


def build(root):
    """Writes the parts of every form into `root/parts`, and returns the toy system."""
    toy, parts, rng = Toy(root, chain=True).write_system(), root / "parts", np.random.default_rng(0)
    backoff_phone, backoff_word = len(toy.phones) + 1, len(toy.words) + 1
    write_lines(parts / "topo", [toy.mdl.read_text().split("<Tuples>")[0].split(" ", 1)[1]])
    write_lines(parts / "net.config", [_NET])
    write_lines(parts / "mfcc.conf", ["--use-energy=false", "--dither=0"])
    write_lines(parts / "disambig.int", [backoff_phone])
    write_lines(parts / "L.txt", _lexicon(toy, backoff_phone, backoff_word))
    write_lines(parts / "G.txt", _bigram(backoff_word, rng))
    with wave.open(str(parts / "noise.wav"), "wb") as sound:
        sound.setparams((1, 2, 16000, 0, "NONE", ""))
        tones = np.sin(np.repeat(rng.uniform(0.1, 2, 16), 1000).cumsum())
        sound.writeframes((3000 * tones + rng.normal(0, 99, 16000)).astype("<i2").tobytes())
    shell(parts, PLUGINS + _GRAPHS)
    return toy


def lay_out(toy, folder, form, layout="vosk"):
    """A recogniser with one of `FORMS`, as a `vosk` or a `flat` model, or a `kaldi` graph."""
    parts, files = toy.root / "parts", {}
    if form in ("lookahead", "ngram"):
        files["graph/Gr.fst"] = parts / f"{form}.fst"
        files |= {f"graph/{name}": parts / name for name in ("HCLr.fst", "disambig_tid.int")}
    else:
        files["graph/HCLG.fst"] = parts / f"{form}.fst"
    if form != "ngram":
        files["graph/words.txt"] = toy.lang / "words.txt"
    files["graph/phones/word_boundary.int"] = toy.lang / "phones/word_boundary.int"
    if layout == "kaldi":
        files = {name.removeprefix("graph/"): path for name, path in files.items()}
        files |= {"../final.mdl": parts / "final.mdl", "phones.txt": toy.lang / "phones.txt"}
    else:
        files |= {"am/final.mdl": parts / "final.mdl", "conf/mfcc.conf": parts / "mfcc.conf"}
    for name, path in files.items():
        target = folder / (name.rpartition("/")[2] if layout == "flat" else name)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, target)
    if layout == "vosk":
        write_lines(folder / "conf/model.conf", SETTINGS)
    return folder
