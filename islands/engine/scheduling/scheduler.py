"""Shares the engine's calls among hosts of workers, so that none waits and few messages travel.

The caller reports events, and carries out what `decide` returns. Nothing here reads a clock.
"""

import itertools
import math

import numpy as np

from islands.core.batch import Batch
from islands.engine.calls import Call
from islands.engine.deadlines import CallTimes, Deadlines
from islands.engine.engine import Engine, new_designs
from islands.engine.scheduling.claims import Claims
from islands.engine.scheduling.hosts import BATCH_SECONDS, SMALLEST_BATCH_LIMIT, Host
from islands.engine.scheduling.messages import Order, SendWork, WorkReport
from islands.engine.sources import AskIsland
from islands.trials.entries import WorkerNames
from problems.arrays import Floats
from problems.failure import Failure

MEMORY_KILLS = 2
SHORT_SECONDS = 30.0  # beside longer calls, the wait for a model hardly counts
# Beyond so many workers, fewer messages matter more than fresh designs.
MANY_WORKERS, SPARE_SECONDS = 64, 0.4
BURST_WORKERS, BURST_SHARE = 500, 0.2


class Scheduler:
    def __init__(self, engine: Engine) -> None:
        self.engine, plan = engine, engine.state.plan
        self.serving = 0  # workers
        self.is_paused = False
        self.deadlines, self._times = Deadlines(), CallTimes()
        self._most_under_way = sum(e.algorithm.most_under_way() for e in plan.topology.islands)
        # A descent needs one result before its next design, so none waits in a batch.
        self._batches = not (plan.gradients or engine.takes_one_row)
        # A case that waits at a worker can no longer be skipped, and a pair would go stale.
        self._keeps_spares = plan.settings.schedule == "async" and not plan.schema.structure
        self._in_equal_shares = plan.settings.schedule == "sync"
        self._hosts: dict[str, Host] = {}
        self._numbers = itertools.count()
        self._listening: dict[Host, None] = {}  # those that may have room for a call
        self._too_late: set[Host] = set()  # no call of theirs would end in time
        self._stopping = False
        self._idle = 0  # workers, while calls are being handed out
        self._most_workers: int | None = None
        self._isolate = False  # once the function is known to end its process
        self._claims = Claims()

    # Events.

    def island_replied(self, name: str, genes: Floats | None, paired: bool, now: float) -> None:
        if genes is not None and paired:
            self.engine.propose_pairs(name, genes, max(1, self.serving) + self._spares())
        elif genes is not None and self.engine.state.plan.has_team:
            self.engine.propose(name, self._claims.first_proposed(name, genes), now)
        else:
            self.engine.propose(name, genes, now)

    def use_workers(self, count: int) -> None:
        """Those with a higher number get no more work."""
        self._most_workers = count
        for host in self._hosts.values():
            self.serving -= host.serving * host.size
            self._rest_workers(host)
            self.serving += host.serving * host.size
            self._listening |= {host: None} if host.serving else {}

    def host_ready(self, name: str, group: str, workers: list[str]) -> None:
        host = self._hosts.setdefault(name, Host(name, group, workers))
        host.serving, host.workers = True, workers
        self._rest_workers(host)
        self.serving += host.size
        self._listening[host] = None

    def host_reported(self, name: str, report: WorkReport) -> None:
        host, batch = self._hosts[name], report.batch
        first = host.calls[report.progress[0].order]
        self._isolate |= report.crashed
        self._listening[host] = None
        done = [(host.calls[each.order], each.designs) for each in report.progress if each.designs]
        ended = {each.order: host.calls.pop(each.order) for each in report.progress if each.done}
        if batch is not None:
            host.times.add(batch)
            self._times.add(batch)
            if not first.is_brood:
                share = max(SMALLEST_BATCH_LIMIT, self._most_under_way // max(1, self.serving))
                host.measure(batch, share if self._batches else 1)
            names = [host.workers[e.worker] for e in report.progress for _ in range(e.designs)]
            self.engine.tell(done, batch, WorkerNames(names, host.group))
        if report.chosen is not None:
            self.engine.tell_chosen(first.island, report.chosen)
        for order, call in ended.items():
            if call.size and self._stopping and not call.is_brood:
                host.given_back[order] = call
            elif call.size:
                self.engine.give_back(call)

    def host_lost(self, name: str, out_of_memory: bool = False) -> None:
        """Its calls go out again, each in a process of its own that shows which is to blame."""
        host = self._hosts.get(name)
        if host is None or not host.serving:
            return
        self.serving -= host.size
        calls, host.calls, host.serving = [e for e in host.calls.values() if e.size], {}, False
        self._listening.pop(host, None)
        if out_of_memory and len(host.workers) == 1 and calls and not calls[0].is_brood:
            calls[:1] = self._memory_ran_out(calls[0], host)
        for call in calls:
            self._isolate |= call.is_brood  # nobody knows which child it was
            self.engine.give_back(call, is_lost=True)

    def stop(self) -> None:
        """Hand out nothing more. Reports still count."""
        self._stopping = True

    # Decisions.

    def decide(self, now: float) -> tuple[list[SendWork], list[AskIsland]]:
        """Give every free worker its work, and ask islands for more."""
        if self._stopping or self.is_paused:
            return [], []
        if self.deadlines.exist:
            self._pass_over_late_hosts(now)
        work, spares = self._hand_out(now), self._spares()
        wanted = sum(host.idle * host.batch for host in self._listening) + spares
        wanted -= self.engine.calls_in_hand(now)
        # Each request costs milliseconds, so the spares are refilled in bulk.
        return work, self.engine.requests(wanted * (wanted > spares // 2), self.waiting, now)

    # How the workers stand.

    @property
    def waiting(self) -> int:
        """How many workers have nothing to do."""
        return sum(host.idle for host in self._listening)

    @property
    def is_out_of_time(self) -> bool:
        """Whether there is work left, and no worker that has any or would finish it in time."""
        if not self._too_late or not self.engine.calls_left():
            return False
        hosts = (each for each in self._hosts.values() if each.serving and each.size)
        return all(each in self._too_late and not each.calls for each in hosts)

    def is_saturated(self) -> bool:
        """Whether more workers would speed the run up: all are busy, and with slow calls."""
        costs = [host.cost for host in self._hosts.values() if host.calls]
        slow = all(cost is None or cost > BATCH_SECONDS for cost in costs)
        return slow and self.waiting < 0.1 * self.serving

    def is_needless(self, name: str) -> bool:
        host = self._hosts.get(name)
        return host is not None and not host.size and not host.calls

    def calls_under_way(self, now: float) -> list[tuple[Floats, float]]:
        """Each one's design, and the seconds since it was handed out."""
        running = (each for host in self._hosts.values() for each in host.running())
        return [(each.genes[0], now - each.handed_out) for each in running if each.size]

    def awaited(self, now: float) -> tuple[int, float | None]:
        """How many calls are under way, and the seconds that the last is likely to need."""
        count, ends = 0, []
        for host in self._hosts.values():
            count += len(running := host.running())
            if likely := host.times.likely or self._times.likely:
                ends += [each.handed_out + likely - now for each in running]
        return count, max(ends, default=None)

    def note_unfinished(self, adopted: list[Call]) -> None:
        """The designs that workers were given and that have no result, those begun first."""
        begun, waiting = list(adopted), list[Call]()
        for first, others in (host.unfinished() for host in self._hosts.values()):
            begun += first
            waiting += others
        by_island: dict[str, list[Call]] = {}
        for call in (*begun, *waiting, *self.engine.suspects()):
            by_island.setdefault(call.island, []).append(call)
        for name, record in self.engine.state.islands.items():
            record.under_way = [each.tolist() for each in new_designs(by_island.get(name, []))]

    def _hand_out(self, now: float) -> list[SendWork]:
        """Idle workers come first. Only hosts that still lack work are left listening."""
        self._idle = self.waiting
        orders = {host: self._lease(host, host.idle, now) for host in self._listening}
        for host, given in orders.items() if self.engine.has_calls_ready else ():
            room = host.size + self._spare_calls(host) - len(host.calls)
            given += self._lease(host, room, now, are_spare=True)
        short = self._least_spare_share() / 2
        self._listening = {host: None for host in self._listening if host.lacks_calls(short)}
        return [SendWork(host.name, given) for host, given in orders.items() if given]

    def _lease(self, host: Host, count: int, now: float, are_spare: bool = False) -> list[Order]:
        orders: list[Order] = []
        while len(orders) < count and (self.engine.has_calls_ready or not are_spare):
            if (call := self.engine.ask(self._call_size(host))) is None:
                break
            number, call.handed_out, self._idle = next(self._numbers), now, self._idle - 1
            host.calls[number] = call
            isolate, brood = self._isolate or call.suspect, call.size * call.is_brood
            orders.append(Order(number, call.island, call.genes, isolate, brood, call.case))
        return orders

    def _call_size(self, host: Host) -> int:
        if self._in_equal_shares:
            return max(1, math.ceil(self.engine.calls_in_hand() / max(1, self._idle)))
        if host.batch == 1:
            return 1
        # Towards the end batches shrink, so that the workers finish together.
        return max(1, min(host.batch, math.ceil(self.engine.calls_left() / self.serving)))

    def _spare_calls(self, host: Host) -> int:
        """Near the end there are none, since a worker elsewhere may come free first."""
        # A worker that is to rest would take them.
        if not (self._keeps_spares and self.engine.has_calls_ready) or host.resting:
            return 0
        plenty = self.engine.calls_left() > host.batch * self.serving
        least = int(self._least_spare_share() * len(host.workers))
        return max(least, host.spare_calls(in_bulk=self.serving > MANY_WORKERS)) if plenty else 0

    def _spares(self) -> int:
        """Designs kept ready, so that a worker that comes free waits for no island."""
        some = list(itertools.islice(self._hosts.values(), MANY_WORKERS))
        quick = sum(len(host.workers) for host in some if host.is_quick)
        batch = max((host.batch for host in some if host.is_quick), default=0)
        spares = batch * (1 + (quick > 1) + min(quick, MANY_WORKERS) // 8)
        # Of many workers, some come free while a model is still proposing for the others.
        short = sum(len(host.workers) for host in some if (host.cost or 0) < SHORT_SECONDS)
        spares = max(spares, min(short, MANY_WORKERS) // 32 * 8, self.serving // 100 * 4)
        spares = max(spares, int(self._least_spare_share() * self.serving))
        costs = [host.cost for host in some if host.cost]
        if self.serving > MANY_WORKERS and costs:
            cost = max(sum(costs) / len(costs), BATCH_SECONDS / max(batch, 2))
            return max(spares, int(SPARE_SECONDS * self.serving / cost))
        return spares

    def _least_spare_share(self) -> float:
        """Hundreds of workers that started together also finish together, however slow they are."""
        return BURST_SHARE * (self.serving >= BURST_WORKERS)

    def _rest_workers(self, host: Host) -> None:
        if self._most_workers is not None:
            numbers = (int(each.rpartition("/")[2]) for each in host.workers)
            host.resting = sum(each >= self._most_workers for each in numbers)

    def _pass_over_late_hosts(self, now: float) -> None:
        for host in list(self._listening):
            if self.deadlines.are_near(now, host.times.likely or self._times.likely):
                self._too_late.add(host)
                del self._listening[host]
            else:
                self._too_late.discard(host)

    def _memory_ran_out(self, call: Call, host: Host) -> list[Call]:
        """Ray blames no call, so a design fails only if this happens twice while it runs alone."""
        if call.size > 1:
            return self.engine.split_up(call)
        call.memory_kills += 1
        if call.memory_kills < MEMORY_KILLS:
            return [call]
        outputs = np.full((1, len(self.engine.state.plan.schema.outputs)), np.nan)
        words = f"the node ran out of memory, {MEMORY_KILLS} times, while this design was evaluated"
        batch = Batch(call.genes, outputs, [(1, 0.0)], {0: Failure("memory", words)})
        self.engine.tell([(call, 1)], batch, WorkerNames(host.workers, host.group))
        return []
