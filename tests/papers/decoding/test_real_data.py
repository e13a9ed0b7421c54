import numpy as np
import pytest

from kaldi_dur.evaluation.wer import WordErrors
from kaldi_dur.kaldi.data.datadir import read_transcripts
from kaldi_dur.kaldi.exp.alignments import read_alignments
from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.kaldi.exp.tree import read_tree
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.papers.decoding.counts import train_bounds
from kaldi_dur.papers.decoding.decoder import Decoder, Recogniser
from kaldi_dur.papers.decoding.settings import DecoderSettings


@pytest.fixture(scope="module")
def an4(shared, tmp_path_factory):
    """Decodes a part of AN4 at Kaldi's scale, and returns its errors."""
    root, bounds = shared / "an4", tmp_path_factory.mktemp("an4") / "bounds"
    lang = Lang(root / "data/lang")
    train_bounds(lang, root / "exp/mono_ali", root / "data/train/text").save(bounds)
    recogniser = Recogniser(lang, bounds, root / "exp/mono/final.mdl")

    def errors(part, scheme):
        decoder = Decoder(recogniser, DecoderSettings(scheme, acoustic_scale=1 / 9))
        loglikes = recogniser.read_loglikes(f"ark:{root}/exp/mono/loglikes_{part}.ark")
        found = {key: decoder.decode(matrix).text for key, matrix in loglikes}
        return WordErrors.count(read_transcripts(root / f"data/{part}/text"), found)

    return errors


@pytest.mark.parametrize(("part", "kaldi_wer"), [("dev", 11.73), ("test", 11.51)])
def test_baseline_matches_kaldi(an4, part, kaldi_wer):
    assert an4(part, "baseline").wer == pytest.approx(kaldi_wer, abs=0.5)


def test_cumulative_probabilities_remove_a_tenth_of_kaldi_s_dev_errors(an4):
    assert an4("dev", "cd").wer < 0.9 * 11.73


def test_triphone_tree_gives_the_pdfs_that_kaldi_aligned(shared):
    folder = shared / "librispeech/exp"
    model, tree = read_transition_model(folder / "tri3/final.mdl"), read_tree(folder / "tri3/tree")
    alignments = list(read_alignments(folder / "tri3_ali_dev/ali.1.gz"))[:10]
    assert len(alignments) == 10
    for _, tids in alignments:
        phones, frames, _ = model.split_to_phones(tids)
        padded = [0, *phones.tolist(), 0]
        places = zip(np.repeat(range(len(phones)), frames), model.hmm_state[tids], strict=True)
        assert [tree.pdf(padded[at : at + 3], s) for at, s in places] == model.pdf[tids].tolist()
