"""A tiny model in Vosk's layout, made with Kaldi's programs, and synthetic speech that it hears.

Each phone of the toy system is a tone of its own pitch, and the net is one layer, a logistic
regression. So the words of a recording, and their times, are known without the code under test.
"""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import soundfile
from sklearn.linear_model import LogisticRegression

from kaldi_dur.kaldi.io.matrices import read_matrices
from tests.toy import PHONES, Toy, write_lines

RATE = 16000
PITCHES = dict(zip(PHONES, (300, 600, 1000, 1500, 2200, 3000), strict=True))
# No two of these, side by side, sound like any others.
WORDS = ("ka", "ki", "mu", "mis", "mas", "suk", "kami", "kimu", "sumak", "masiku")
OPTIONS = [
    *("--beam=13", "--max-active=2000", "--lattice-beam=4", "--acoustic-scale=1.0"),
    *("--frame-subsampling-factor=3", "--endpoint.silence-phones=1"),
    "--endpoint.rule2.min-trailing-silence=0.5",
]

_GRAPHS = r"""
mkdir -p model/graph/phones; graph=model/graph lang=data/lang mdl=model/am/final.mdl
fstcompile L.txt | fstcomposecontext --context-size=1 --central-position=0 labels | fstarcsort >CL
make-h-transducer --disambig-syms-out=$graph/disambig_tid.int labels tree $mdl | fstcompose - CL |
  fstrmepsilon | add-self-loops --self-loop-scale=1.0 --reorder=true $mdl |
  fstarcsort --sort_type=olabel >HCL
fstcompile G.txt G.fst
fstcompose HCL G.fst | fstconvert --fst_type=const >$graph/HCLG.fst
fstconvert --fst_type=olabel_lookahead --save_relabel_opairs=relabel HCL >$graph/HCLr.fst
fstrelabel --relabel_ipairs=relabel G.fst | fstarcsort |
  fstsymbols --osymbols=$lang/words.txt | fstconvert --fst_type=const >$graph/Gr.fst
cp $lang/words.txt $lang/phones.txt $graph; cp $lang/phones/word_boundary.int $graph/phones
"""
_EXTRACTOR = """
cd model/ivector; feats=ark:../../plain
compute-cmvn-stats $feats global_cmvn.stats; est-pca --dim=4 $feats final.mat
gmm-global-init-from-feats --num-threads=1 --num-gauss=2 --num-iters=2 \
  "ark:transform-feats final.mat $feats ark:- |" final.dubm
ivector-extractor-init --ivector-dim=2 --use-weights=false 'gmm-global-to-fgmm final.dubm - |' \
  final.ie
"""


def kaldi_shell(folder, script):
    plugins = Path(shutil.which("fstconvert")).resolve().parents[1] / "lib/fst"
    environment = os.environ | {"LD_LIBRARY_PATH": str(plugins), "LC_ALL": "C"}
    command = ["bash", "-eo", "pipefail", "-c", script]
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def speak(script, seed=0, rate=RATE):
    """`script` has words, and pauses in seconds. Returns samples from -1 to 1, and each word as
    (text, start, end). Every word is followed by a pause of 0.09 s."""
    rng = np.random.default_rng(seed)
    parts, times, now = [], [], 0.0
    for item in [0.3, *script, 0.2]:
        if isinstance(item, str):
            lengths = [0.06 + 0.01 * PHONES[p] * rng.lognormal(0, 0.15) for p in item]
            times.append((item, now, now + sum(lengths)))
            tones = [*zip(map(PITCHES.get, item), lengths, strict=True), (0, 0.09)]
        else:
            tones = [(0, item)]
        for pitch, seconds in tones:
            count = round((now + seconds) * rate) - round(now * rate)
            parts.append(0.3 * np.sin(2 * np.pi * pitch * np.arange(count) / rate))
            now += seconds
    samples = np.concatenate(parts)
    return samples + rng.normal(0, 0.001, len(samples)), times


def sentences(count, seed=0):
    """A script of `count` sentences of five words, with a long pause after each."""
    rng = np.random.default_rng(seed)
    return [item for _ in range(count) for item in (*rng.choice(WORDS, 5).tolist(), 0.8)]


def record(path, script, seed=0, rate=RATE, transcript=False, **form):
    """Write `speak`'s audio, and perhaps its words beside it. Returns the words in time."""
    samples, times = speak(script, seed, rate)
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, rate, **form)
    if transcript:
        write_lines(path.with_suffix(".txt"), [" ".join(word for word, _, _ in times)])
    return times


def _training_audio(root):
    """Half a second of each tone and of silence, over quiet and loud noise. Returns its classes."""
    rng, time = np.random.default_rng(0), np.arange(RATE // 2) / RATE
    pitches = [0, *PITCHES.values()]
    tones = [
        0.3 * np.sin(2 * np.pi * pitch * time) + rng.normal(0, noise, len(time))
        for noise in (0.00003, 0.001, 0.004)
        for pitch in pitches
    ]
    soundfile.write(root / "tones.wav", np.concatenate(tones), RATE)
    write_lines(root / "wav.scp", ["tones tones.wav"])
    return np.tile(np.arange(len(pitches)), 3).repeat(50)


def _write_net(root, toy, features, classes, ivectors):
    fitted = LogisticRegression(C=0.01, max_iter=1000).fit(features, classes[1 : len(features) + 1])
    solved = np.column_stack([fitted.coef_, fitted.intercept_])
    names = ["S", *PHONES]
    rows = solved[[names.index(phone[0]) for phone in toy.phones for _ in range(2)]]
    if ivectors:
        weights = np.random.default_rng(0).normal(0, 0.001, (len(rows), 2))
        rows = np.column_stack([rows[:, :-1], weights, rows[:, -1]])
    write_lines(root / "layer", ["[", *(" ".join(map(str, row)) for row in rows), "]"])
    source = "Append(input,ReplaceIndex(ivector,t,0))" if ivectors else "input"
    config = [
        f"input-node name=input dim={features.shape[1]}",
        *["input-node name=ivector dim=2"] * ivectors,
        "component name=layer type=AffineComponent matrix=layer",
        f"component-node name=layer component=layer input={source}",
        "output-node name=output input=layer",
    ]
    write_lines(root / "net.config", config)
    write_lines(root / "topo", [toy.mdl.read_text().split("<Tuples>")[0].split(" ", 1)[1]])
    (root / "model/am").mkdir(exist_ok=True)
    net = "nnet3-init net.config - | nnet3-am-init gmm - model/am/final.mdl"
    kaldi_shell(root, f"gmm-init-mono topo 1 gmm tree; {net}")


def _write_graphs(root, toy):
    arcs, states = ["0 0 1 0 0.693"], 0
    for word, number in toy.word_ids.items():
        phones, start = toy.pronounce(word), 0
        for place, phone in enumerate(phones, 1):
            end = 0 if place == len(phones) else (states := states + 1)
            arcs.append(f"{start} {end} {phone} {number if place == 1 else 0}")
            start = end
    write_lines(root / "L.txt", [*arcs, "0"])
    write_lines(root / "G.txt", [*(f"0 0 {n} {n} 2.302585" for n in toy.word_ids.values()), "0"])
    kaldi_shell(root, _GRAPHS)


def build_model(root, *, ivectors=True, every_part=False):
    """Returns ROOT/model, which has both `HCLG.fst` and `HCLr.fst` with `Gr.fst`. ROOT also gets
    `data/lang` and `G.fst`. `every_part` has filter banks, pitch and normalised features."""
    toy = Toy(root, chain=True, words=WORDS).write_system()
    kind, model = "fbank" if every_part else "mfcc", root / "model"
    write_lines(model / f"conf/{kind}.conf", ["--use-energy=false", "--high-freq=3600"])
    write_lines(model / "conf/model.conf", OPTIONS)
    classes = _training_audio(root)
    config = f"--config=model/conf/{kind}.conf"
    kaldi_shell(root, f"compute-{kind}-feats {config} scp:wav.scp ark:plain; cp plain input")
    if every_part:
        write_lines(model / "conf/pitch.conf", [])
        kaldi_shell(
            root,
            """mkdir model/am; compute-and-process-kaldi-pitch-feats scp:wav.scp ark:pitch
            paste-feats ark:plain ark:pitch ark:both
            compute-cmvn-stats ark:both model/am/global_cmvn.stats
            apply-cmvn-online model/am/global_cmvn.stats ark:both ark:input""",
        )
    if ivectors:
        write_lines(model / "ivector/online_cmvn.conf", [])
        write_lines(model / "ivector/splice.conf", ["--left-context=0", "--right-context=0"])
        kaldi_shell(root, _EXTRACTOR)
    ((_, features),) = read_matrices(f"ark:{root}/input")
    _write_net(root, toy, features.astype(float), classes, ivectors)
    _write_graphs(root, toy)
    return model
