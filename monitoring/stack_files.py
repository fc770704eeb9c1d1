"""The files that set up Prometheus and Grafana for a run."""

import json
from pathlib import Path

from monitoring.dashboard import dashboard

_TEMPLATES = Path(__file__).with_name("stack")


def stack_files(folder: Path, port: int) -> dict[str, str]:
    """Contents by path, for files that will live in `folder` and scrape `port`."""
    # A JSON string is a YAML string too.
    dashboards = json.dumps(str(folder / "grafana" / "dashboards"), ensure_ascii=False)
    files = {
        path.relative_to(_TEMPLATES).as_posix(): path.read_text("utf-8")
        .replace("PORT", str(port))
        .replace("DASHBOARDS", dashboards)
        for path in sorted(_TEMPLATES.rglob("*.yml"))
    }
    return files | {"grafana/dashboards/islands.json": json.dumps(dashboard(), indent=1) + "\n"}
