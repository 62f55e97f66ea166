"""The one place that keeps `pytest` within five minutes: the tests in `slow.txt` get the marker `slow`.

Every run of pytest notes how long its tests took. After `.ci/run` on idle cores, this renews the list:

python -m tests.slow_list
"""

import json
from collections import defaultdict
from pathlib import Path

import pytest

LIST = Path(__file__).with_name("slow.txt")
BUDGET = 360  # seconds of tests, which two workers share; installing and collecting take the rest of five minutes
_CACHE_KEY = "dssp/seconds"
_NEVER_QUICK = {"slow", "served", "odoo"}


def function_of(node_id):
    """Without its parameters, and without the group that xdist appends."""
    return node_id.partition("[")[0].partition("@")[0]


def mark(items):
    listed = set(LIST.read_text(encoding="utf-8").splitlines())
    for item in items:
        if not _NEVER_QUICK & {marker.name for marker in item.iter_markers()}:
            item.user_properties.append(("may_be_quick", True))
        if function_of(item.nodeid) in listed:
            item.add_marker(pytest.mark.slow)


class Timer:
    """A pytest plug-in. A shared fixture's time falls to whichever test is first, so it is kept apart."""

    def __init__(self):
        self._seconds = defaultdict(lambda: {"cases": 0, "call": 0.0, "fixtures": 0.0})

    def pytest_runtest_logreport(self, report):
        if dict(report.user_properties).get("may_be_quick"):
            seconds = self._seconds[function_of(report.nodeid)]
            seconds["call" if report.when == "call" else "fixtures"] += report.duration
            seconds["cases"] += report.when == "setup"

    def pytest_sessionfinish(self, session):
        if cache := getattr(session.config, "cache", None):
            cache.set(_CACHE_KEY, cache.get(_CACHE_KEY, {}) | self._seconds)


def too_slow(seconds, budget):
    """The functions to leave out: first those that take longest for each case, until the others fit the budget."""
    left = sum(each["call"] + each["fixtures"] for each in seconds.values())
    chosen = []
    for name in sorted(seconds, key=lambda name: -seconds[name]["call"] / seconds[name]["cases"]):
        if left <= budget:
            break
        chosen.append(name)
        left -= seconds[name]["call"]
    return sorted(chosen)


def _still_exists(name):
    file, _, function = name.partition("::")
    path = LIST.parent.parent / file
    return path.exists() and f"def {function.rpartition('::')[2]}(" in path.read_text(encoding="utf-8")


if __name__ == "__main__":
    noted = json.loads((LIST.parent.parent / ".pytest_cache" / "v" / _CACHE_KEY).read_text(encoding="utf-8"))
    current = {name: seconds for name, seconds in noted.items() if _still_exists(name)}
    names = too_slow(current, BUDGET)
    LIST.write_text("".join(f"{name}\n" for name in names), encoding="utf-8")
    print(f"Listed {len(names)} of {len(current)} test functions as slow.")
