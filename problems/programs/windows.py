"""Child programs on Windows. Each is in a job, which ends with all that it holds when it is closed.

The system also closes the job if this process is killed, so no reaper is needed.
"""

import contextlib
import ctypes
import errno
import re
import shutil
import struct
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import psutil

assert sys.platform == "win32"

CREATE_SUSPENDED, SET_QUOTA_AND_TERMINATE = 0x4, 0x101
EXTENDED_LIMITS, KILL_ON_JOB_CLOSE = 9, 0x2000
# JOBOBJECT_EXTENDED_LIMIT_INFORMATION, on a 64-bit system. Only its LimitFlags are set.
_LIMITS = struct.pack("<16xI124x", KILL_ON_JOB_CLOSE)
_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateJobObjectW.restype = _kernel.OpenProcess.restype = ctypes.c_void_p
_jobs: dict[int, ctypes.c_void_p] = {}  # by the id of the child


def start(arguments: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    """It waits until it is in its job, so that no child of its own escapes. Ctrl-C spares it."""
    flags = CREATE_SUSPENDED | subprocess.CREATE_NEW_PROCESS_GROUP
    child = subprocess.Popen(_resolved(arguments, options), creationflags=flags, **options)
    job = _jobs[child.pid] = ctypes.c_void_p(_kernel.CreateJobObjectW(None, None))
    process = ctypes.c_void_p(_kernel.OpenProcess(SET_QUOTA_AND_TERMINATE, False, child.pid))
    try:
        is_limited = _kernel.SetInformationJobObject(job, EXTENDED_LIMITS, _LIMITS, len(_LIMITS))
        if not (is_limited and _kernel.AssignProcessToJobObject(job, process)):
            raise ctypes.WinError(ctypes.get_last_error())
        psutil.Process(child.pid).resume()
    except BaseException:
        child.kill()
        end(child)
        raise
    finally:
        _kernel.CloseHandle(process)
    return child


def end(child: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(KeyError):
        job = _jobs.pop(child.pid)
        _kernel.TerminateJobObject(job, 1)
        _kernel.CloseHandle(job)


def _resolved(arguments: Sequence[str], options: dict[str, Any]) -> list[str]:
    """Windows would look for the program in our own folder, and find no batch file."""
    program, *others = arguments
    if program.startswith("./"):
        program = str(Path(options.get("cwd", "."), program))
    program = shutil.which(program, path=(options.get("env") or {}).get("PATH")) or program
    is_batch = Path(program).suffix.lower() in (".bat", ".cmd")
    for word in (each for each in others if is_batch and re.search(r'[&|<>^%!"\r\n]', each)):
        raise OSError(errno.EINVAL, f"a batch file would take {word!r:.100} for a command")
    return [program, *others]
