"""The network's inputs, as Vosk's `src/model.cc` sets them up: features and i-vectors."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

from kaldi_dur.files.output import write_text
from kaldi_dur.kaldi.io.matrices import parse_matrix, serialise_matrix
from kaldi_dur.kaldi.io.tables import archive_entry, read_archive
from kaldi_dur.kaldi.io.textfile import keyed_lines
from kaldi_dur.recogniser.programs import Programs
from kaldi_dur.recogniser.segments import AUDIO_ARCHIVE, WEIGHTS_ARCHIVE, StoredSegment
from kaldi_dur.recogniser.settings import VoskRecogniser

MODEL_LINK = "model"
"""The programs reach the model by a link, since Kaldi reads meaning into `|` and `:` in a path."""

_IVECTOR_OPTIONS = (
    "--max-count=100",
    "--ivector-period=25",
    "--max-remembered-frames=3000",
    "--length-tolerance=1000",
    f"--splice-config={MODEL_LINK}/ivector/splice.conf",
    f"--cmvn-config={MODEL_LINK}/ivector/online_cmvn.conf",
    f"--lda-matrix={MODEL_LINK}/ivector/final.mat",
    f"--global-cmvn-stats={MODEL_LINK}/ivector/global_cmvn.stats",
    f"--diag-ubm={MODEL_LINK}/ivector/final.dubm",
    f"--ivector-extractor={MODEL_LINK}/ivector/final.ie",
)


def linked(recogniser: VoskRecogniser, path: Path) -> str:
    """A file of the model, as the programs name it."""
    inside = path.parent.resolve().relative_to(recogniser.model.root.resolve())
    return f"{MODEL_LINK}/{inside / path.name}"


def write_table(path: Path, rows: Iterable[tuple[str, object]]) -> None:
    write_text(path, "".join(f"{key} {value}".rstrip(" ") + "\n" for key, value in rows))


def read_scripts(paths: Iterable[Path]) -> dict[str, str]:
    return {key: location for path in paths for _, key, location in keyed_lines(path)}


def _list_jobs(segments: Sequence[StoredSegment], work: Path, most_jobs: int) -> range:
    """Each speaker stays within one job, as their i-vector carries on between segments."""
    by_speaker: dict[str, list[StoredSegment]] = {}
    for segment in segments:
        by_speaker.setdefault(segment.speaker, []).append(segment)
    jobs = range(min(most_jobs, len(by_speaker)))
    for job in jobs:
        speakers = list(by_speaker.items())[job :: len(jobs)]
        own = [segment for _, turns in speakers for segment in turns]
        keys = ((name, " ".join(segment.key for segment in turns)) for name, turns in speakers)
        write_table(work / f"spk2utt.{job}", keys)
        audio = ((segment.key, f"{AUDIO_ARCHIVE}:{segment.audio_at}") for segment in own)
        write_table(work / f"audio.{job}.scp", audio)
        weights = ((segment.key, f"{WEIGHTS_ARCHIVE}:{segment.weights_at}") for segment in own)
        write_table(work / f"weights.{job}.scp", weights)
    return jobs


def compute_inputs(
    recogniser: VoskRecogniser, segments: Sequence[StoredSegment], programs: Programs
) -> tuple[dict[str, str], dict[str, str]]:
    """Where each segment's features lie in the work folder, and its i-vector if there is one."""
    model, work = recogniser.model, programs.folder
    jobs = _list_jobs(segments, work, programs.nj)

    def step(output: str, *command: str) -> str:
        command += (f"ark,scp:{output}.JOB.ark,{output}.JOB.scp",)
        programs.run([part.replace("JOB", str(job)) for part in command] for job in jobs)
        return output

    def config(path: Path) -> str:
        return f"--config={linked(recogniser, path)}"

    audio, program = "scp:audio.JOB.scp", f"compute-{recogniser.feature_type}-feats"
    features = step("plain", program, config(recogniser.feature_conf), "--dither=0", audio)
    if model.pitch_conf:
        step("pitch", "compute-and-process-kaldi-pitch-feats", config(model.pitch_conf), audio)
        parts = ("scp:plain.JOB.scp", "scp:pitch.JOB.scp")
        features = step("pasted", "paste-feats", "--length-tolerance=5", *parts)
    (work / AUDIO_ARCHIVE).unlink()
    if model.global_cmvn:
        inputs = (linked(recogniser, model.global_cmvn), f"scp:{features}.JOB.scp")
        features = step("normalised", "apply-cmvn-online", "--spk2utt=ark:spk2utt.JOB", *inputs)
    ivectors = {}
    if model.ivector:
        weights = "--frame-weights-rspecifier=scp:weights.JOB.scp"
        inputs = ("ark:spk2utt.JOB", "scp:plain.JOB.scp")
        step("online", "ivector-extract-online2", *_IVECTOR_OPTIONS, weights, *inputs)
        ivectors = _last_ivectors([work / f"online.{job}.ark" for job in jobs], work / "ivectors")
    return read_scripts(work / f"{features}.{job}.scp" for job in jobs), ivectors


def _last_ivectors(archives: Iterable[Path], output: Path) -> dict[str, str]:
    """A live decoder knows only the audio so far. Here the estimate at a segment's end can serve
    all of it, which spares a speaker's first words."""
    locations = {}
    with open(output, "wb") as stream:
        for archive in archives:
            for key, estimates in read_archive(archive, parse_matrix):
                payload = serialise_matrix(estimates[-1:], binary=True)
                stream.write(archive_entry(key, payload))
                locations[key] = f"{output.name}:{stream.tell() - len(payload)}"
    return locations
