"""Times a vectorised function's first calls, so that the default search can suit itself to them."""

import math
from time import monotonic

from islands.core.batch import Batch
from islands.core.notices import log
from islands.plan import defaults
from islands.runtime.on_ray import placement
from islands.runtime.on_ray.island_actor import IslandReport
from islands.runtime.on_ray.island_group import IslandGroup
from islands.runtime.on_ray.supervisor import Supervisor
from islands.runtime.session import Session

# The first call may be slow only because it loads or compiles, and any one by bad luck.
CALL_SIZES = (1, 4, 8)
PATIENCE_SECONDS, POLL_SECONDS = 10.0, 0.04


def revise_plan(session: Session, supervisor: Supervisor, islands: IslandGroup) -> bool:
    """Whether these actors are done with. A call that outlasts our patience is made again."""
    name, reports, cost = session.plan.names[0], list[IslandReport](), math.inf
    slot, deadline = islands.slots[name], monotonic() + PATIENCE_SECONDS
    for made, size in enumerate(CALL_SIZES):
        size = min(size, session.state.budget.limit(name) - sum(CALL_SIZES[:made]))
        if cost < defaults.SLOW_SECONDS or size <= 0:
            break
        supervisor.call(slot, "try_out", size, then=reports.append)
        while len(reports) == made and monotonic() < deadline:
            if slot.losses or session.must_stop():
                break
            session.tick()
            supervisor.poll(POLL_SECONDS)
        if len(reports) == made:
            break
        designs, seconds = Batch.decode(reports[-1].batch or b"").calls[-1]
        cost = seconds / designs
    stopped, cpus = session.must_stop(), int(placement.capacity({"CPU": 1}))
    revised = None if stopped else defaults.revision(session.plan, cost, cpus)
    if revised is not None:
        log.info(revised[1])
        session.change_plan(**revised[0], provisional=False)
    for report in reports:  # only now, since the plan says whether they are journalled
        islands.take_report(name, report)
    return stopped or revised is not None
