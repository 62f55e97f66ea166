"""How many cores this process may really use."""

import math
import os
from pathlib import Path


def available_cores(system: Path = Path("/")) -> int:
    """Those that it may run on, or its container's CPU quota if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for quota in _cpu_quotas(system):
        is_limited = len(quota) == 2 and all(word.isdigit() and int(word) for word in quota)
        if is_limited:
            allowed, period = map(int, quota)
            cores = min(cores, math.ceil(allowed / period))
    return cores


def _cpu_quotas(system: Path) -> list[list[str]]:
    """The allowed time and its period, in each Linux control group that this process is in."""
    groups = system / "sys/fs/cgroup"
    own_group = Path()
    for entry in _words(system / "proc/self/cgroup"):
        if entry.startswith("0::/"):
            own_group = Path(entry.removeprefix("0::/"))
    version_2 = [_words(groups / group / "cpu.max") for group in (own_group, *own_group.parents)]
    version_1 = _words(groups / "cpu/cpu.cfs_quota_us") + _words(groups / "cpu/cpu.cfs_period_us")
    return [*version_2, version_1]


def _words(path: Path) -> list[str]:
    try:
        return path.read_text(encoding="utf-8").split()
    except OSError:
        return []
