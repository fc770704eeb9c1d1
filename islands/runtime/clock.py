"""The time that a run has searched for. Start-up and pauses do not count."""

from time import monotonic


class Clock:
    def __init__(self, seconds: float) -> None:
        self._before = seconds
        self.began: float | None = None  # the present stretch
        self._ended: float | None = None

    def read(self) -> float:
        stretch = 0 if self.began is None else (self._ended or monotonic()) - self.began
        return self._before + stretch

    def start(self) -> None:
        """It goes on from what it reads."""
        self._before, self.began, self._ended = self.read(), monotonic(), None

    def stop(self) -> None:
        self._ended = self._ended or monotonic()


class Throttle:
    """A recurring job that takes no more than a sixtieth of the driver's time."""

    def __init__(self, seconds: float, first: float | None = None) -> None:
        self._seconds, self._began = seconds, 0.0
        self.next = monotonic() + (seconds if first is None else first)
        self.interval = seconds

    def __enter__(self) -> None:
        self._began = monotonic()

    def __exit__(self, *_: object) -> None:
        now = monotonic()
        self.interval = max(self._seconds, 60 * (now - self._began))
        self.next = now + self.interval
