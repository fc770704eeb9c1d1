"""Orders and results as bytes. Those that travel together share their arrays, which is cheap."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from islands.core.batch import Batch
from islands.core.codec import pack, unpack
from islands.engine.scheduling.messages import Order, Progress, WorkReport


class Step(NamedTuple):
    """A call of an order has ended, or the order itself. `chosen` is what a brood sends back."""

    order: Order
    worker: int
    batch: Batch | None
    done: bool = False
    chosen: Batch | None = None
    error: str | None = None


def pack_orders(orders: list[Order]) -> bytes:
    fields = [[o.number, o.island, len(o.genes), o.isolate, o.brood, o.case] for o in orders]
    return pack([fields, np.concatenate([order.genes for order in orders]) if orders else None])


def unpack_orders(packed: bytes) -> list[Order]:
    (fields, genes), orders, start = unpack(packed), [], 0
    for number, island, rows, isolate, brood, case in fields:
        orders.append(Order(number, island, genes[start : start + rows], isolate, brood, case))
        start += rows
    return orders


def pack_results(steps: list[Step]) -> bytes:
    groups: defaultdict[tuple[str, bool], list[Step]] = defaultdict(list)
    for step in steps:
        groups[step.order.island, bool(step.order.brood)].append(step)
    return pack(
        [
            [
                [[s.order.number, s.worker, len(s.batch or ()), s.done] for s in group],
                _joined([step.batch for step in group]),
                _joined([step.chosen for step in group]),
            ]
            for group in groups.values()
        ]
    )


def unpack_results(packed: bytes, crashed: bool) -> list[WorkReport]:
    return [
        WorkReport(
            [Progress(*each) for each in progress],
            None if batch is None else Batch.decode(batch),
            None if chosen is None else Batch.decode(chosen),
            crashed,
        )
        for progress, batch, chosen in unpack(packed)
    ]


def _joined(batches: list[Batch | None]) -> bytes | None:
    present = [batch for batch in batches if batch is not None]
    return Batch.join(present).encode() if present else None
