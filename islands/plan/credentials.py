"""Settings that may be secret. A run folder has their names, and never their values."""

import os
import re
from dataclasses import replace

from islands.core.notices import log
from islands.plan.settings import Settings

NOT_STORED = "<not stored>"
PUSHGATEWAY = "ISLANDS_PUSHGATEWAY"
_CREDENTIALS = re.compile(r"^((?:\w+://)?).*@", re.S)


def without_secrets(settings: Settings) -> Settings:
    workers = settings.workers and [
        replace(each, env=each.env and dict.fromkeys(each.env, NOT_STORED))
        for each in settings.workers
    ]
    url = settings.pushgateway and _CREDENTIALS.sub(rf"\g<1>{NOT_STORED}@", settings.pushgateway)
    return replace(settings, workers=workers, pushgateway=url)


def with_secrets(settings: Settings) -> Settings:
    """Those that a resume has not been given come from its environment."""
    groups, url = settings.workers or [], settings.pushgateway
    names = {n for each in groups for n, value in (each.env or {}).items() if value == NOT_STORED}
    if missing := sorted(names - os.environ.keys()):
        raise ValueError(
            f"the workers need {', '.join(missing)} in their env, and a run folder stores no such "
            "value; give workers again, in the run file or from Python, or set that in the "
            "environment"
        )
    if names:
        log.info(f"The workers get {', '.join(sorted(names))} from the environment.")
        groups = [
            replace(
                each,
                env={
                    n: os.environ[n] if n in names and e == NOT_STORED else e
                    for n, e in (each.env or {}).items()
                }
                or None,
            )
            for each in groups
        ]
    if url and NOT_STORED in url and not (url := os.environ.get(PUSHGATEWAY)):
        raise ValueError(
            f"the run pushes to {settings.pushgateway}, and a run folder stores no password; give "
            f"pushgateway again, in the run file or from Python, or set {PUSHGATEWAY} to the URL"
        )
    return replace(settings, workers=settings.workers and groups, pushgateway=url)
