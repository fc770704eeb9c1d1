"""One-line notices to the user, through the logger named "islands"."""

import logging
import sys


class _StandardError(logging.Handler):
    """Looks the stream up each time, since a live display swaps it."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except OSError:
            self.handleError(record)


log = logging.getLogger("islands")
log.addHandler(_StandardError())
log.propagate = False
if log.level == logging.NOTSET:
    log.setLevel(logging.INFO)
