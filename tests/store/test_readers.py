"""Who waits for whom at the store."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from dssp.store.database import StoreBusyError
from dssp.store.history import History
from dssp.store.order_book import OrderBook
from dssp.store.store import Store
from tests.support import folder, query, run


@pytest.fixture
def store(tmp_path):
    run(folder(tmp_path / "in"), tmp_path / "store")
    return Store(tmp_path / "store")


def test_readers_share_the_store_and_leave_it_untouched(store):
    stamp = store.stamp()
    with store.read() as first, Store(store.folder).read(wait=0) as second:
        assert [db.execute("SELECT count(*) FROM runs").fetchall() for db in (first, second)] == [[(1,)], [(1,)]]
    assert store.stamp() == stamp


def test_a_reader_need_not_wait_for_a_writer(store):
    with store.connect(), pytest.raises(StoreBusyError), store.read(wait=0):
        pass


def test_threads_that_read_and_write_take_turns(store):
    history = History(store)
    first = history.find(None)
    stamp = store.stamp()

    def work(number):
        return OrderBook(store).withdraw(first) if number % 3 == 0 else len(history.runs())

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(6))) == [None, 1, 1] * 2
    assert store.stamp() != stamp


def test_the_store_can_be_written_while_the_published_file_is_copied(store, monkeypatch):
    copy = shutil.copyfile

    def withdrawing_meanwhile(source, target):
        OrderBook(store).withdraw(History(store).find(None))
        return copy(source, target)

    monkeypatch.setattr(shutil, "copyfile", withdrawing_meanwhile)
    store.publish()
    assert query(store.folder, "SELECT count(*) FROM withdrawn_runs") == [(1,)]
