"""Ray on several hosts of one machine, each with its own network and folder. It needs root.

A bridge in a namespace of its own joins the hosts, so that none has a way out.
"""

import contextlib
import os
import secrets
import subprocess
import sys
from pathlib import Path
from typing import Any

import psutil

from benchmarks.common import wait_for
from islands.runtime.on_ray.offline import offline_settings

RAY = str(Path(sys.executable).with_name("ray"))
HEAD, TOKEN = "10.77.0.1:6379", secrets.token_hex(32)
# Ray gives a silent node up after some 6 s, in place of a minute. That changes only the waiting.
# With fewer failed checks, a cut of 2 s is often enough.
HEALTH_CHECKS = {
    "initial_delay_ms": 0,
    "period_ms": 500,
    "timeout_ms": 1000,
    "failure_threshold": 8,
}


class Namespace:
    def __init__(self) -> None:
        self.holder = psutil.Popen(["unshare", "--net", "--mount", "cat"], stdin=subprocess.PIPE)
        wait_for(lambda: self.holder.name() == "cat")
        self._network = Path(f"/proc/{self.holder.pid}/ns/net").readlink()
        if self._network == Path("/proc/self/ns/net").readlink():
            raise RuntimeError("could not make a network namespace")
        self.enter = ["nsenter", f"--target={self.holder.pid}", "--net", "--mount"]

    def run(self, *command: str) -> None:
        subprocess.run([*self.enter, *command], check=True)

    def processes(self) -> list[psutil.Process]:
        """All that we have started here, also those whose parents have died."""
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(OSError):
                inside = Path(f"/proc/{process.pid}/ns/net").readlink() == self._network
                found += [process] * (inside and process.pid != self.holder.pid)
        return found

    def close(self) -> None:
        for process in self.processes():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self.holder.communicate()


class Host(Namespace):
    """Inside, `folder` is this host's alone. From outside, it is at `files`."""

    def __init__(self, number: int, switch: Namespace, folder: Path, cpus: int) -> None:
        super().__init__()
        self.number, self.folder, self._switch, self._cpus = number, folder, switch, cpus
        self._port, self._address = f"port{number}", f"10.77.0.{number}"
        peer = ["peer", "name", "eth0", "netns", str(self.holder.pid)]
        switch.run("ip", "link", "add", self._port, "master", "lan", "up", "type", "veth", *peer)
        self.run("ip", "address", "add", f"{self._address}/24", "dev", "eth0")
        for device in ("lo", "eth0"):
            self.run("ip", "link", "set", device, "up")
        self.run("mount", "-t", "tmpfs", "tmpfs", str(folder))
        self.files = Path(f"/proc/{self.holder.pid}/root{folder}")
        self._environment = os.environ | offline_settings(self.files) | {"RAY_AUTH_TOKEN": TOKEN}
        self._environment |= dict.fromkeys(("HOME", "TMPDIR", "RAY_TMPDIR"), str(folder))
        self._environment |= {f"RAY_health_check_{k}": str(v) for k, v in HEALTH_CHECKS.items()}
        self._environment |= {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1", "RAY_worker_niceness": "0"}

    def start(self, *command: str, log: str) -> Any:
        with (self.files / log).open("a") as file:
            words = [*self.enter, f"--wdns={self.folder}", *command]
            return psutil.Popen(words, env=self._environment, stdout=file, stderr=file)

    def start_ray(self) -> None:
        # Ray's log monitor outlives a killed node, and dozens of them would fill the machine.
        for process in self.processes():
            with contextlib.suppress(psutil.Error):
                if any(word.endswith("log_monitor.py") for word in process.cmdline()):
                    process.kill()
        head = ["--head", "--include-dashboard=false"]
        options = [f"--node-ip-address={self._address}", f"--num-cpus={self._cpus}"]
        options += ["--object-store-memory=80000000", "--disable-usage-stats"]
        role = head if self.number == 1 else [f"--address={HEAD}"]
        if self.start(RAY, "start", *role, *options, log="ray.log").wait():
            raise RuntimeError((self.files / "ray.log").read_text())

    def named(self, *titles: str) -> list[psutil.Process]:
        found = []
        for process in self.processes():
            with contextlib.suppress(psutil.Error):
                found += [process] * process.name().startswith(titles)
        return found

    def set_link(self, up: bool) -> None:
        """Packets vanish, and neither end is told."""
        self._switch.run(
            "ip", "link", "set", self._port, *(["master", "lan"] if up else ["nomaster"])
        )


def start_hosts(stack: contextlib.ExitStack, folder: Path, cpus: list[int]) -> list[Host]:
    """The first is the head."""
    switch, hosts = stack.enter_context(contextlib.closing(Namespace())), []
    switch.run("ip", "link", "add", "lan", "up", "type", "bridge")
    for number, count in enumerate(cpus, 1):
        hosts.append(stack.enter_context(contextlib.closing(Host(number, switch, folder, count))))
        hosts[-1].start_ray()
    return hosts
