import pytest

from tests.papers.warping.sounds import data_folder, sound
from tests.toy import write_lines


@pytest.fixture
def warped(cli, tmp_path):
    """Shifts of 128 and 200 samples, at a nominal 160."""
    data = data_folder(tmp_path / "data", dict.fromkeys(["fast", "slow"], sound(2400)))
    write_lines(tmp_path / "mfcc.conf", [])
    write_lines(tmp_path / "rates", ["fast 1.25", "slow 0.8"])
    cli("warp-features", tmp_path / "mfcc.conf", data, tmp_path / "rates", tmp_path / "out")
    return tmp_path / "out"


def test_times_are_scaled_and_the_rest_is_kept(cli, warped):
    ctm = [";; a remark", "fast 1 10.00 0.50 one 0.93", "slow A 2.00 0.40 два"]
    write_lines(warped / "ctm", ctm)
    assert cli("retime-ctm", warped, warped / "ctm").out.splitlines() == [
        ";; a remark",
        "fast 1 8.000 0.400 one 0.93",
        "slow A 2.500 0.500 два",
    ]


def test_words_that_touched_still_touch(cli, warped):
    write_lines(warped / "ctm", [f"slow 1 {0.07 * n:.2f} 0.07 w" for n in range(200)])
    rows = [line.split() for line in cli("retime-ctm", warped, warped / "ctm").out.splitlines()]
    ends = [f"{float(row[2]) + float(row[3]):.3f}" for row in rows]
    assert ends == [row[2] for row in rows[1:]] + ["17.500"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("recording 1 0.1 0.2 w", "--use-segments false"),
        ("fast 1 0.1 w", "expected UTTERANCE CHANNEL"),
        ("fast 1 nan 0.2 w", "expected UTTERANCE CHANNEL"),
    ],
)
def test_a_bad_line_is_named_and_nothing_printed(cli, warped, line, cause):
    write_lines(warped / "ctm", ["fast 1 0 1 w", line])
    result = cli.attempt("retime-ctm", warped, warped / "ctm")
    assert (result.status, result.out) == (1, "")
    assert "ctm, line 2: " in result.err and cause in result.err
