"""Every output that any command declares spares a stranger's file and an edited one.

The arguments are made from their names in the help, so a new command is covered as it is added.
If one cannot run that way, give it a line in `OWN_ARGUMENTS`.
"""

import argparse
import importlib
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kaldi_dur import load_model
from kaldi_dur.cli import outputs, overview
from kaldi_dur.cli.main import main
from kaldi_dur.files.receipts import LIST
from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.models.graph_costs import GraphCosts, system_checksum
from kaldi_dur.pipeline import demo
from tests.papers.decoding.conftest import Task
from tests.papers.deletion.helpers import WORDS, write_lang
from tests.papers.warping.sounds import data_folder, sound
from tests.recogniser import tiny
from tests.recogniser.test_export import GAIN
from tests.test_with_kaldi import shell
from tests.toy import write_lines

ARGUMENTS = {
    "ALI_DIR": "exp/ali",
    "AUDIO": "audio",
    "AUDIO_DIR": "audio",
    "BOUNDS": "bounds",
    "CONF": "mfcc.conf",
    "CTM": "words.ctm",
    "DATA_DIR": "sounds",
    "DECODE_DIR": "exp/tri/decode_dev",
    "FILE": "times",
    "FINAL_MDL": "exp/tri/final.mdl",
    "FIRST_DIR": "exp/tri/decode_dev",
    "KEYWORDS": "keywords",
    "LANG": "data/lang",
    "LEXICON": "skips/lexiconp.txt",
    "LOGLIKES_RSPECIFIER": "ark:loglikes.ark",
    "MODEL": "final.dur",
    "MODEL_DIR": "skips/mono",
    "RATES": "rates",
    "RATINGS": "ratings",
    "RSPECIFIER": "ark:exp/tri/decode_dev/lat.1.gz",
    "SECOND_DIR": "exp/tri/decode_dev",
    "SOURCE": "exp/ali",
    "TABLE": "transitions",
    "TEXT": "data/dev/text",
    "TREE": "skips/mono/tree",
    "UTT2SPK": "data/train/utt2spk",
    "WARPED_DATA_DIR": "warped",
}
ON_AUDIO = {"LANG": "vosk", "MODEL": "-", "options": ["--nj=1"]}
OWN_ARGUMENTS = {
    "add-skip-arcs": {"LANG": "skips/data/lang"},
    "export": {"LANG": "vosk", "MODEL": "vosk.dur"},
    "fit": {"options": ["--nj=1", "--type=triphone", "--folds=2"]},
    "fit --lattices": {
        **ON_AUDIO,
        "DECODE_DIR": "audio",
        "TEXT": None,
        "options": ["--nj=1", "--type=triphone", "--folds=2"],
    },
    "learn-deletions": {
        "LANG": "skips/data/lang",
        "ALI_DIR": "skips/exp/ali",
        "TEXT": "skips/text",
    },
    "score": {"options": ["--min-lmwt=30", "--max-lmwt=30"]},
    "skip-graph": {"LANG": "skip_lang"},
    "skip-train-graphs": {
        "LANG": "skip_lang",
        "FINAL_MDL": "skips/mono/final.mdl",
        "RSPECIFIER": "ark:skips/text.int",
    },
    "tune": {"options": ["--min-lmwt=30", "--max-lmwt=30"]},
}
WORK = b"An afternoon's work.\n"


def arguments_of(command):
    parser = argparse.ArgumentParser()
    module = importlib.import_module(f"kaldi_dur.cli.commands.{command.replace('-', '_')}")
    module.add_arguments(parser)
    return parser._actions


def name_of(action):
    return action.option_strings[0] if action.option_strings else action.metavar


DECLARED = [
    (command, name_of(action))
    for command in overview.command_names()
    for action in arguments_of(command)
    if isinstance(action, outputs._Output)
]


def command_line(command, output, target, others):
    """With `output` written to `target`, and any other output that is needed into `others`."""
    actions = arguments_of(command)
    names = {name_of(action) for action in actions}
    values = ARGUMENTS | (ON_AUDIO if names & {"AUDIO", "AUDIO_DIR"} else {})
    values |= {"TEXT": "data/train/text"} if "ALI_DIR" in names else {}
    values |= OWN_ARGUMENTS.get(f"{command} {output}") or OWN_ARGUMENTS.get(command, {})
    words = [command, *values.get("options", [])]
    for action in actions:
        if isinstance(action, outputs._Output):
            place = target if name_of(action) == output else others / action.dest
            if place == target or not action.option_strings:
                form = "ark:{}" if action.metavar == "WSPECIFIER" else "{}"
                words += [*action.option_strings[:1], form.format(place)]
        elif not action.option_strings and values[action.metavar]:
            words.append(values[action.metavar])
    return words


def write_skip_system():
    toy = write_lang(Path("skips"))
    toy.write(train=20, held_out=4)
    with open(toy.lang / "phones.txt", "a") as table:
        table.write(f"#1 {len(toy.phones) + 2}\n")
    shutil.copy(toy.text("train"), "skips/text")
    write_lines(Path("skips/text.int"), ["one 1 2"])
    write_lines(Path("skips/G"), [*(f"0 0 {n} {n} 2.3" for n in range(1, len(WORDS) + 1)), "0"])
    write_lines(
        Path("skips/mono/topo"),
        [re.search("<Topology>.*</Topology>", toy.mdl.read_text(), re.S)[0]],
    )
    shell(
        Path("skips"), "fstcompile G data/lang/G.fst; cd mono; gmm-init-mono topo 1 final.mdl tree"
    )


def write_vosk_system():
    Path("tiny").mkdir()
    Path("vosk").symlink_to(tiny.build_model(Path("tiny").resolve()))
    for seed in range(4):
        tiny.record(Path(f"audio/talk{seed}.wav"), tiny.sentences(6, seed), seed, transcript=True)
    transitions = read_transition_model("vosk/am/final.mdl")
    costs = GraphCosts(
        transition_costs=np.zeros(len(transitions.phone), np.float32),
        word_costs={},
        word_penalty=0.5,
        lmwt=15,
        system=system_checksum(transitions),
        num_pdfs=transitions.num_pdfs,
        forecast=GAIN,
    )
    replace(load_model("final.dur"), graph_costs=costs).save("vosk.dur")


@pytest.fixture(scope="module")
def inputs(kaldi, tmp_path_factory):
    root = tmp_path_factory.mktemp("inputs")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        toy = Task(root).toy
        rates = [(key, rate) for key, rate in toy.rates.items() if key.startswith("train")]
        write_lines(root / "ratings", (f"{key} {8 * rate:g}" for key, rate in rates))
        write_lines(root / "keywords", ["kami"])
        write_lines(root / "mfcc.conf", ["--dither=0"])
        write_lines(root / "rates", ["one 1.2"])
        write_lines(root / "words.ctm", ["one 1 0.1 0.2 ka"])
        data_folder(root / "sounds", {"one": sound(8000)})
        write_skip_system()
        for line in (
            "train data/lang exp/ali final.dur",
            "speaking-rate --with-times --output times data/lang final.dur exp/tri/decode_dev",
            "word-transitions data/lang exp/ali data/train/text transitions",
            "warp-features mfcc.conf sounds rates warped",
            "add-skip-arcs --keep-contexts skips/data/lang skip_lang",
        ):
            assert main(line.split()) == 0, line
        write_vosk_system()
    return root


def contents(path):
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    return {file: file.read_bytes() for file in files if file.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize(("command", "output"), DECLARED)
def test_only_its_own_unedited_output_is_replaced(
    inputs, cli, tmp_path, monkeypatch, command, output
):
    monkeypatch.chdir(inputs)
    # The demo's own fit takes ten seconds, and has a test of its own.
    monkeypatch.setattr(demo, "_results", lambda _, work: [shutil.copy("final.dur", work)])
    target = tmp_path / "out"
    words = command_line(command, output, target, tmp_path / "others")
    cli(*words)
    written = [path for path in contents(target) if path.name != LIST]
    assert written
    notes = [path.with_name("notes") for path in written if path != target]
    for path in notes:
        path.write_bytes(WORK)
    cli(*words)
    assert all(path.read_bytes() == WORK for path in notes)
    assert {path.name for path in tmp_path.iterdir()} <= {"out", "others", LIST}

    def is_refused():
        before = contents(target)
        line = cli.refuses(*words)
        return str(target) in line and contents(target).items() >= before.items()

    # In a folder it is one file that is edited, and by an editor that saves under a new name.
    edited = written[len(written) // 2]
    saved = edited if edited == target else tmp_path / "saved"
    saved.write_bytes(edited.read_bytes() + WORK)
    saved.replace(edited)
    assert is_refused()

    shutil.rmtree(target) if target.is_dir() else os.remove(target)
    for path in written:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(WORK)
    assert is_refused()


@pytest.mark.parametrize("command", overview.command_names())
def test_whatever_a_command_says_it_writes_is_declared(command):
    for action in arguments_of(command):
        is_path = re.search("FILE|DIR|OUT|WSPEC", str(action.metavar))
        says_so = re.search(r"^(write|keep) |to write", action.help or "")
        if re.match("OUT|WSPEC", str(action.metavar)) or (is_path and says_so):
            assert isinstance(action, outputs._Output), name_of(action)
