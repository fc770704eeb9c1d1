"""Any bytes are a log with values, or a failure that says why."""

import sys

import atheris

with atheris.instrument_imports(include=["problems.reading"]):
    from problems.failure import Failed
    from problems.reading.decoding import log_of
    from problems.reading.expected import Expected
    from problems.reading.patterns import Pattern
    from problems.reading.printed import read_printed

NAMES = ["mass", "cost"]
PLAIN, LISTS = Expected(NAMES, limits=frozenset(["cost"])), Expected(NAMES, may_be_lists=True)
WAYS = [
    PLAIN,
    LISTS,
    LISTS._replace(lists=frozenset(["mass"])),
    LISTS._replace(reduced=frozenset(["mass"])),
    LISTS._replace(optional=frozenset(["cost"])),
]
PATTERNS = [
    {},
    {},
    {"mass": Pattern("mass", r"mass =(\s*[\d.,]+)?")},
    {"cost": Pattern("cost", r"= (\S+)")},
]
WORDS = [
    *(b"mass", b"cost", b"Mass", b" = ", b": ", b"\nmass = ", b"\ncost = ", b"1.5", b"-2", b"1,5"),
    *(b"1D+3", b"nan", b"true", b"***", b" kg", b" (kg)", b"total ", b"iter 3: ", b"mass,cost\n"),
    *(b'{"mass": ', b', "cost": ', b"[1, 2]", b"\x1b[1m", b"\xff\xfe", b"\xe2\x88\x92", b"0x1p"),
]


def attempt(data):
    """High bytes stand for whole words."""
    if len(data) < 2:
        return
    expected, patterns = WAYS[data[0] % len(WAYS)], PATTERNS[data[1] % len(PATTERNS)]
    content = b"".join(WORDS[e % len(WORDS)] if e >= 128 else bytes([e]) for e in data[2:])
    try:
        found = read_printed(log_of(content, data[1] > 240), expected, patterns)
    except Failed as failed:
        assert failed.failure.message.startswith(("wrote", "returned")), failed
        assert (
            "cannot be read as numbers: " not in failed.failure.message
            or "ValueError" in failed.failure.message
        )
    else:
        assert all(type(each.value) is float for each in found.values())
        assert {e.partition("[")[0] for e in found} >= {*NAMES} - expected.optional
        assert expected.may_be_lists or list(found) == NAMES


if __name__ == "__main__":
    atheris.Setup([*sys.argv, "-max_len=120", "-timeout=20"], attempt)
    atheris.Fuzz()
