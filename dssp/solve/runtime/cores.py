"""How many cores this process may really use."""

import math
import os
from pathlib import Path


def available_cores(system: Path = Path("/")) -> int:
    """Those that it may run on, or its container's CPU quota if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    groups = system / "sys/fs/cgroup"
    own = next((Path(entry[4:]) for entry in _words(system / "proc/self/cgroup") if entry.startswith("0::/")), Path())
    quotas = [_words(groups / group / "cpu.max") for group in (own, *own.parents)]
    quotas.append(_words(groups / "cpu/cpu.cfs_quota_us") + _words(groups / "cpu/cpu.cfs_period_us"))
    limited = (quota for quota in quotas if len(quota) == 2 and all(word.isdigit() and int(word) for word in quota))
    return min([cores, *(math.ceil(int(time) / int(period)) for time, period in limited)])


def _words(path: Path) -> list[str]:
    try:
        return path.read_text(encoding="utf-8").split()
    except OSError:
        return []
