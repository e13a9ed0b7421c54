"""Rates and measures as lines of text, and the merging of the files that parallel jobs wrote."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from kaldi_dur.errors import InputError
from kaldi_dur.files.spreadsheet import cell_text, text_cell
from kaldi_dur.kaldi.data.recordings import parse_seconds
from kaldi_dur.kaldi.io.textfile import read_lines, split_fields
from kaldi_dur.rate.estimation import SpeakingRate
from kaldi_dur.rate.measures import SpeechMeasures
from kaldi_dur.util.arrays import PathLike

# Each column is an attribute of SpeechMeasures, printed with this many decimals.
PLAIN_COLUMNS = {
    "rate": 4,
    "words": 0,
    "syllables": 0,
    "words_per_minute": 1,
    "speech_rate": 3,
    "articulation_rate": 3,
    "pauses": 0,
    "pause_seconds": 3,
    "mean_run": 2,
}
# With these, rows can be summed.
_TOTALS = ("runs", "seconds", "expected_seconds", "actual_seconds")
_SUMMABLE_HEADER = ["utterance", *PLAIN_COLUMNS, *_TOTALS]


def _number(value: float | None, decimals: int) -> str:
    return "" if value is None else f"{value:.{decimals}f}"


def rate_lines(rates: Mapping[str, SpeakingRate], with_times: bool = False) -> Iterator[str]:
    for key, rate in rates.items():
        times = f" {rate.expected:.4f} {rate.actual:.4f}" if with_times else ""
        yield f"{key} {rate.rate:.4f}{times}"


def measure_lines(
    measures: Mapping[str, SpeechMeasures], key_name: str = "utterance", with_times: bool = False
) -> Iterator[str]:
    """A tab-separated table with a header. A figure that does not exist leaves its cell empty."""
    yield "\t".join([key_name, *PLAIN_COLUMNS, *(_TOTALS if with_times else ())])
    for key, row in measures.items():
        cells = [_number(getattr(row, name), decimals) for name, decimals in PLAIN_COLUMNS.items()]
        if with_times:
            times = (row.times.expected, row.times.actual) if row.times else (None, None)
            cells += [str(row.runs), *(_number(time, 4) for time in (row.seconds, *times))]
        yield "\t".join([text_cell(key), *cells])


def _parse_rate(line: str) -> tuple[str, SpeakingRate]:
    key, _, expected, actual = split_fields(line)
    return key, SpeakingRate(parse_seconds(expected), parse_seconds(actual))


def _parse_measures(line: str) -> tuple[str, SpeechMeasures]:
    cells = dict(zip(_SUMMABLE_HEADER, line.split("\t"), strict=False))
    times = [parse_seconds(cells[name]) for name in _TOTALS[2:]] if cells["rate"] else None
    return cell_text(cells["utterance"]), SpeechMeasures(
        words=int(cells["words"]),
        syllables=int(cells["syllables"]),
        seconds=parse_seconds(cells["seconds"]),
        pauses=int(cells["pauses"]),
        pause_seconds=parse_seconds(cells["pause_seconds"]),
        runs=int(cells["runs"]),
        times=SpeakingRate(*times) if times else None,
    )


def read_rates(paths: Sequence[PathLike]) -> dict[str, SpeakingRate] | dict[str, SpeechMeasures]:
    """Join the files `paths`, which `speaking-rate --with-times` wrote for its jobs.

    The result is as from `speaking_rates`; or from `speech_measures`, if they are such tables.
    """
    rates: dict[str, SpeakingRate] = {}
    measures: dict[str, SpeechMeasures] = {}
    homes: dict[str, PathLike] = {}
    for path in paths:
        lines = list(read_lines(path))
        is_table = bool(lines) and split_fields(lines[0][1]) == _SUMMABLE_HEADER
        for number, line in lines[is_table:]:
            try:
                if is_table:
                    key, row = _parse_measures(line)
                    measures[key] = row
                else:
                    key, rate = _parse_rate(line)
                    rates[key] = rate
            except (ValueError, KeyError) as error:
                raise InputError(
                    f"{path}, line {number}: expected an utterance's line from "
                    f"kaldi-dur speaking-rate --with-times, found {line[:40]!r}"
                ) from error
            if key in homes:
                raise InputError(f"{path}: utterance {key} is already in {homes[key]}")
            homes[key] = path
        if rates and measures:
            raise InputError(f"{path}: some files were written with --measures, and some without")
    if not homes:
        raise InputError(f"{', '.join(map(str, paths))}: no utterances")
    return measures or rates
