"""Writing gzip quickly."""

from __future__ import annotations

import gzip


def gzip_member(data: bytes) -> bytes:
    """A whole gzip file, with no date in it. Such files, end to end, are one gzip file too.

    Intel's ISA-L compresses lattices six times as fast as zlib, into 4% more bytes. It has no
    wheel for some processors, and there zlib stands in.
    """
    try:
        from isal import igzip
    except ImportError:
        return gzip.compress(data, 3, mtime=0)
    return bytes(igzip.compress(data, 1, mtime=0))
