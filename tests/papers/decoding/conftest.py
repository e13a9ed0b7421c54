import numpy as np
import pytest

from kaldi_dur.kaldi.io.matrices import serialise_matrix
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.papers.decoding.counts import train_bounds
from tests.toy import Toy, write_lines


def write_matrices(path, matrices):
    entries = (key.encode() + b" " + serialise_matrix(m, True) for key, m in matrices.items())
    path.write_bytes(b"".join(entries))
    return f"ark:{path}"


class Task:
    """The toy system, with a monophone tree, bounds, and log-likelihoods for its dev set."""

    def __init__(self, root, **kind):
        self.toy = toy = Toy(root, **kind).write(train=60, held_out=8)
        classes, count = 2 if toy.chain else 3, len(toy.phones)
        self.width = classes * count
        tables = (
            f"TE -1 {classes} ( {' '.join(f'CE {classes * p + c}' for c in range(classes))} )"
            for p in range(count)
        )
        tree = f"ContextDependency 1 0 ToPdf TE 0 {count + 1} ( NULL {' '.join(tables)} )"
        write_lines(toy.mdl.parent / "tree", [tree, "EndContextDependency"])
        self.bounds = root / "bounds"
        train_bounds(Lang(toy.lang), toy.ali, toy.text("train")).save(self.bounds)
        self.system = (toy.lang, self.bounds, toy.mdl)
        self.segments = {key: s for key, s in toy.segments.items() if key.startswith("dev")}
        self.matrices = {key: self.loglikes_of(segments) for key, segments in self.segments.items()}
        self.loglikes = write_matrices(root / "loglikes.ark", self.matrices)

    def loglikes_of(self, segments, margin=60):
        """Log-likelihoods in which the true pdf leads all others by `margin`."""
        tids = np.array(self.toy.tids(segments))
        pdfs = (tids - 1) ^ 1 if self.toy.chain else (tids - 1) // 2
        matrix = np.full((len(tids), self.width), -margin, np.float32)
        matrix[np.arange(len(tids)), pdfs] = 0
        return matrix


@pytest.fixture(scope="session")
def task(tmp_path_factory):
    return Task(tmp_path_factory.mktemp("task"))
