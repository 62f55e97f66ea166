"""What `dssp serve` tells people when no run is there to do it."""

import asyncio
from types import SimpleNamespace

from dssp.base.settings import Settings
from dssp_flows import serving
from tests.flows.support import inbox
from tests.support import folder, wait_until


def test_a_spell_of_errors_is_logged_once_and_raises_one_alarm_if_it_lasts(monkeypatch):
    log, alarms = [], []
    errors = serving.RepeatedErrors(log.append, alarms.append)

    def fail(times):
        for _ in range(times):
            with errors.caught():
                raise OSError("No space left")

    fail(3)
    assert (len(log), alarms) == (1, [])
    monkeypatch.setattr(serving, "_ALARM_AFTER", -1)
    fail(3)
    with errors.caught():
        pass
    assert (log[1:], ["No space left" in each for each in alarms]) == (["Serving goes on."], [True])


def test_a_run_that_hangs_is_told_of_even_if_the_log_cannot_be_written(tmp_path, monkeypatch):
    def full_log(_):
        raise OSError("No space left")

    monkeypatch.setattr(serving, "_HUNG_AFTER", 0)
    with inbox() as box:
        path = folder(tmp_path, settings=f'notify = ["json://{box.host}"]')
        hanging = SimpleNamespace(
            told_to_stop=False, start=lambda **_: asyncio.to_thread(wait_until, lambda: box.notices)
        )
        serving.Serving(path, tmp_path, {}, Settings(), full_log)._run_once(hanging, None)
    assert "holds up the next" in box.notices[0]["message"]
