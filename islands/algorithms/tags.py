"""Remembers why a child was bred, until it comes back with its values."""

import itertools

import numpy as np

from islands.operators.clones import fingerprints
from problems.arrays import Floats, Ints

Tags = dict[int, int]  # a tag by fingerprint
MAX_OPEN = 4096


def remember(tags: Tags, children: Floats, values: Ints) -> None:
    """The oldest tags are dropped, since a child that fails never comes back."""
    if len(tags) > 2 * MAX_OPEN:
        for old in list(itertools.islice(tags, len(tags) - MAX_OPEN)):
            del tags[old]
    tags.update(zip(fingerprints(children).tolist(), values.tolist(), strict=True))


def recall(tags: Tags, genes: Floats) -> Ints:
    """Each design's tag, or -1 if it was not bred here."""
    found = map(tags.pop, fingerprints(genes).tolist(), itertools.repeat(-1))
    return np.fromiter(found, np.int64, len(genes))
