"""Decodes at a few warp factors, each (utterance, factor) once, for all conditions to share."""

import math
import subprocess
from pathlib import Path

from kaldi_dur.kaldi.data.datadir import read_utt2spk

# Rates are rounded to powers of this; the power is the utterance's "step".
STEP = 1.1
STEP_LIMITS = (-5, 5)
ACOUSTIC_SCALE = 0.04
SEARCH = f"--beam=9 --max-active=700 --lattice-beam=5 --acoustic-scale={ACOUSTIC_SCALE}"


def step_of(rate):
    lowest, highest = STEP_LIMITS
    return min(max(round(math.log(rate, STEP)), lowest), highest)


class WarpedDecodes:
    """One system on one data folder. Every decode has the CMVN statistics and the fMLLR
    transforms of the unwarped speech, so step 0 is the first pass."""

    def __init__(self, system, part):
        self.system, self.part, self.data = Path("exp", system), part, Path("data", system, part)
        self.utterances = list(read_utt2spk(self.data / "utt2spk"))
        self.cache = self.system / f"cache_{part}"
        self.cache.mkdir(exist_ok=True)

    def folder(self, name, steps, warp_window=False):
        """Write a decode folder that has each utterance at its step, or at 0 if it has none."""
        kinds = {}
        for key in self.utterances:
            step = steps.get(key, 0)
            kinds.setdefault((step, warp_window and step != 0), []).append(key)
        places = {}
        for (step, window), keys in sorted(kinds.items()):
            places |= self._lattices(keys, step, window)
        out = self.system / name
        out.mkdir(exist_ok=True)
        (out / "lat.scp").write_text("".join(f"{k} {places[k]}\n" for k in self.utterances))
        self._run(f"lattice-copy scp:{out}/lat.scp ark:- | gzip -1 >{out}/lat.1.gz")
        (out / "num_jobs").write_text("1\n")
        return out

    def _lattices(self, keys, step, warp_window):
        """Where each utterance's lattice is, after decoding those that are not in the cache."""
        stem = f"{'window' if warp_window else 'shift'}{step:+d}"
        places = self._cached(stem)
        if missing := [key for key in keys if key not in places]:
            batch = self.cache / f"{stem}_{len(places)}"
            Path(f"{batch}.list").write_text("".join(f"{key}\n" for key in missing))
            factor, system, data = STEP**step, self.system, self.data
            by_speaker = f"--utt2spk=ark:{data}/utt2spk"
            self._run(
                f"utils/filter_scp.pl {batch}.list {data}/wav.scp | "
                f"compute-mfcc-feats --config=conf/mfcc.conf --frame-shift={10 / factor} "
                f"--frame-length={25 / factor if warp_window else 25} scp:- ark:- | "
                f"apply-cmvn {by_speaker} scp:{data}/cmvn.scp ark:- ark:- | "
                f"splice-feats $(cat {system}/splice_opts) ark:- ark:- | "
                f"transform-feats {system}/final.mat ark:- ark:- | "
                f"transform-feats {by_speaker} ark:{system}/trans_{self.part} ark:- ark:- | "
                f"gmm-latgen-faster {SEARCH} --allow-partial=true {system}/final.mdl "
                f"{system}/graph/HCLG.fst ark:- ark,scp:{batch}.ark,{batch}.draft && "
                f"mv {batch}.draft {batch}.scp"
            )
            places = self._cached(stem)
        return {key: places[key] for key in keys}

    def _cached(self, stem):
        tables = self.cache.glob(f"{stem}_*.scp")
        return dict(line.split() for table in tables for line in table.read_text().splitlines())

    def _run(self, command):
        with open(self.cache / "log", "a") as log:
            subprocess.run(["bash", "-o", "pipefail", "-c", command], stderr=log, check=True)
