"""The time to read a program's log, by size, for content that is hard on a parser."""

import contextlib
import io

from benchmarks.common import arguments, table, timed
from problems.failure import Failed
from problems.reading.decoding import read_log
from problems.reading.expected import Expected
from problems.reading.printed import read_printed

PIECES = [
    *(b"mass = 1.5\ncost = 2\n", b"the mass = 1 ", b"mass ", b"mass,cost\n", b"1.5 2.5\n"),
    *(b"1", b" ", b"\n", b".", b"[", b"\x1b[", b"\x1b]", b"\xff\x81", b"mass (", b"a\n"),
]


def seconds(content: bytes) -> float:
    def read() -> None:
        with contextlib.suppress(Failed):
            read_printed(read_log(io.BytesIO(content)), Expected(["mass", "cost"]), {})

    return timed(read)[0]


if __name__ == "__main__":
    sizes = (1, 4) if arguments(__doc__).parse_args().quick else (1, 4, 16)
    rows = (
        [f"`{piece!r}`", *(seconds(b"mass" + piece * (mb * 2**20 // len(piece))) for mb in sizes)]
        for piece in PIECES
    )
    table("Seconds to read a log", ["It repeats", *(f"{mb} MB" for mb in sizes)], rows)
