"""Workers keep the order, say what went wrong, and end when told."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from kaldi_dur.errors import InputError, KaldiDurError
from kaldi_dur.util.workers import ordered_map

# One worker cleans up when told, and the other is deaf, as in a compiled loop.
ENDLESS = """
import os, signal, sys, tempfile, time
from kaldi_dur.util.workers import ordered_map

def work(deaf):
    if deaf:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with tempfile.TemporaryDirectory(dir=sys.argv[1], prefix=f"deaf{deaf}"):
        os.write(1, b"%d\\n" % os.getpid())
        time.sleep(600)

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
list(ordered_map(work, [0, 1, 0], 2))
"""


def test_results_keep_their_order_and_the_stream_is_not_read_far_ahead():
    read = []

    def items():
        for number in range(60):
            read.append(number)
            yield number

    def work(number):
        time.sleep(0.2 * (number == 0))
        return bytes([number]) * 200_000

    for number, result in enumerate(ordered_map(work, items(), 2)):
        assert result == bytes([number]) * 200_000 and len(read) <= number + 10
    assert number == 59


@pytest.mark.parametrize("error", [InputError("a: bad"), MemoryError(), OSError(28, "full", "f")])
def test_an_error_arrives_as_it_was_without_waiting_for_other_work(error):
    def work(number):
        time.sleep(600 * (number == 0))
        raise error

    with pytest.raises(type(error)) as caught:
        list(ordered_map(work, range(4), 2))
    assert str(caught.value) == str(error)


@pytest.mark.parametrize(
    ("ending", "cause"), [(signal.SIGKILL, "lack of memory"), (signal.SIGTERM, "Terminated")]
)
def test_a_workers_death_is_told_with_its_cause(ending, cause):
    with pytest.raises(KaldiDurError, match=cause):
        list(ordered_map(lambda _: os.kill(os.getpid(), ending), range(4), 2))


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_worker_outlives_its_parent(tmp_path, ending):
    command = [sys.executable, "-c", ENDLESS, tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        workers = [int(parent.stdout.readline()) for _ in range(2)]
        parent.send_signal(ending)
        try:
            # The pipe closes only when the workers, which share it, have ended too.
            parent.communicate(timeout=60)
        except subprocess.TimeoutExpired:
            for pid in [*workers, parent.pid]:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            raise
    assert not list(tmp_path.glob("deaf0*"))
