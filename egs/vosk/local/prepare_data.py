"""List a folder of WAV files, or a Kaldi data folder, as a data folder split into jobs."""

from __future__ import annotations

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping
from glob import glob
from pathlib import Path

from kaldi_dur.errors import InputError, KaldiDurError
from kaldi_dur.files.output import whole_folder, write_text
from kaldi_dur.kaldi.io.textfile import keyed_lines, read_lines

Tables = dict[str, dict[str, str]]
TABLES = ("wav.scp", "text", "utt2spk", "segments", "reco2file_and_channel")


def read_data_folder(folder: Path) -> Tables:
    tables = {
        name: {key: rest for _, key, rest in keyed_lines(folder / name)}
        for name in TABLES
        if name in ("wav.scp", "text") or (folder / name).exists()
    }
    utterances = tables.get("segments", tables["wav.scp"])
    speakers = tables.setdefault("utt2spk", {key: key for key in utterances})
    for name in ("text", "utt2spk"):
        if missing := utterances.keys() - tables[name].keys():
            raise InputError(f"{folder / name}: utterance {min(missing)} is missing")
    if silent := speakers.keys() - utterances.keys():
        raise InputError(f"{folder}: utterance {min(silent)} has no audio")
    for key, segment in tables.get("segments", {}).items():
        if not segment or segment.split()[0] not in tables["wav.scp"]:
            raise InputError(f"{folder / 'segments'}: utterance {key}: no such recording")
    return tables


def read_audio_folder(folder: Path) -> Tables:
    tables: Tables = {"wav.scp": {}, "text": {}, "utt2spk": {}}
    # Unlike Path.rglob, this follows links to folders, and skips the ._NAME.wav of macOS.
    for name in sorted(glob("**/*.[wW][aA][vV]", root_dir=folder, recursive=True)):
        wav, place = folder / name, Path(name).with_suffix("")
        parts = ["_".join(part.split()) for part in place.parts]
        key = "-".join(parts)
        if key in tables["wav.scp"]:
            raise InputError(f"{wav} and {tables['wav.scp'][key]} would both be utterance {key}")
        candidates = (wav.with_suffix(suffix) for suffix in (".txt", ".lab", ".TXT"))
        transcript = next((path for path in candidates if path.is_file()), None)
        if transcript is None:
            raise InputError(f"{wav}: its words are in neither {wav.stem}.txt nor {wav.stem}.lab")
        tables["wav.scp"][key] = str(wav.absolute())
        tables["text"][key] = " ".join(line for _, line in read_lines(transcript))
        tables["utt2spk"][key] = parts[0]
    return tables


def write_table(path: Path, table: Mapping[str, str], keys: Iterable[str]) -> None:
    write_text(path, "".join(f"{key} {table[key]}\n" for key in sorted(set(keys))))


def write_jobs(folder: Path, tables: Tables, most_jobs: int) -> None:
    """Each speaker stays within one job, as their i-vector carries on between utterances."""
    utterances = defaultdict(list)
    for key, speaker in sorted(tables["utt2spk"].items()):
        utterances[speaker].append(key)
    spk2utt = {speaker: " ".join(keys) for speaker, keys in utterances.items()}
    speakers = sorted(utterances)
    count = min(most_jobs, len(speakers))
    for job in range(count):
        share = speakers[job * len(speakers) // count : (job + 1) * len(speakers) // count]
        keys = [key for speaker in share for key in utterances[speaker]]
        write_table(folder / f"{job + 1}/spk2utt", spk2utt, share)
        recordings = keys
        if "segments" in tables:
            write_table(folder / f"{job + 1}/segments", tables["segments"], keys)
            recordings = [tables["segments"][key].split()[0] for key in keys]
        write_table(folder / f"{job + 1}/wav.scp", tables["wav.scp"], recordings)
    write_text(folder / "num_jobs", f"{count}\n")


def prepare(source: Path, target: Path, most_jobs: int) -> None:
    is_data_folder = (source / "wav.scp").exists()
    tables = read_data_folder(source) if is_data_folder else read_audio_folder(source)
    if not tables["utt2spk"]:
        raise InputError(f"{source}: it holds no WAV files")
    with whole_folder(target, stale=TABLES) as draft:
        for name, table in tables.items():
            write_table(draft / name, table, table)
        write_jobs(draft / "jobs", tables, most_jobs)
    speakers = tables["utt2spk"].values()
    print(f"{source}: {len(speakers)} utterances, {len(set(speakers))} speakers", file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nj", type=int, default=1, help="the most jobs to split into")
    parser.add_argument("source", type=Path)
    parser.add_argument("target", type=Path)
    args = parser.parse_args()
    try:
        prepare(args.source, args.target, args.nj)
    except KaldiDurError as error:
        sys.exit(f"{parser.prog}: error: {error}")


if __name__ == "__main__":
    main()
