"""Remembers why a child was bred, until it comes back with its values."""

import itertools

import numpy as np

from islands.operators.clones import fingerprints
from problems.arrays import Floats, Ints

Tickets = dict[int, int]  # a tag by fingerprint
MAX_OPEN = 4096


def issue(tickets: Tickets, children: Floats, tags: Ints) -> None:
    """The oldest tickets lapse, since a child that fails never comes back."""
    if len(tickets) > 2 * MAX_OPEN:
        for lapsed in list(itertools.islice(tickets, len(tickets) - MAX_OPEN)):
            del tickets[lapsed]
    tickets.update(zip(fingerprints(children).tolist(), tags.tolist(), strict=True))


def redeem(tickets: Tickets, genes: Floats) -> Ints:
    """Each design's tag, or -1 if it was not bred here."""
    return np.array([tickets.pop(mark, -1) for mark in fingerprints(genes).tolist()], np.int64)
