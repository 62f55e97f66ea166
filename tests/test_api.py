import io

import polars as pl
import pytest

import dssp
from tests.support import SMALL, SMALL_COST, folder, query

FRAMES = {name: pl.read_csv(io.StringIO(text)) for name, text in SMALL.items()}


def test_the_public_names():
    assert dssp.__all__ == ["DsspError", "Fault", "InfeasibleError", "InputError", "Plan", "plan"]


def test_a_folder_gives_frames_and_stores_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plan = dssp.plan(folder(tmp_path / "in"), time_limit=30)
    assert (plan.status, plan.total_cost, plan.bound, plan.gap, plan.shortfall) == (
        "optimal",
        SMALL_COST,
        SMALL_COST,
        0,
        0,
    )
    assert plan.orders.select("period", "supplier", "product", "quantity").rows() == [(1, "S1", "P1", 30)]
    assert plan.stock["on_hand"].to_list() == [20, 10, 0]
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_frames_can_be_planned_and_stored(tmp_path):
    plan = dssp.plan(FRAMES, store=tmp_path, site="north")
    assert query(tmp_path, "SELECT run_id, site, total_cost FROM runs") == [(plan.run_id, "north", SMALL_COST)]


@pytest.mark.parametrize(
    ("frames", "settings", "words"),
    [
        ({"ofers": FRAMES["offers"]}, {}, "The nearest is 'offers'"),
        ({"demand": FRAMES["demand"].with_columns(value=-1)}, {}, "is below 0"),
        ({}, {"time_limt": 3}, "The nearest is 'time_limit'"),
    ],
)
def test_bad_input_raises_its_faults(frames, settings, words):
    with pytest.raises(dssp.InputError) as raised:
        dssp.plan(FRAMES | frames, **settings)
    assert words in str(raised.value.faults[0])
