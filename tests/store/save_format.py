"""Save a store of the current format, with rows in every table: `python -m tests.store.save_format`."""

import tempfile
import zipfile
from datetime import date
from pathlib import Path

from dssp.ingest.corrections import ProductEnd
from dssp.store.corrections import CorrectionLog
from dssp.store.database import MIGRATIONS
from dssp.store.store import Store
from tests.support import cli, folder, run
from tests.test_sites import TWO_SITES

TABLES = {
    "suppliers": "supplier,order_cost,truck_cost,truck_capacity\nS1,50,20,100\nS2,10,5,",
    "offers": "supplier,product,unit_price,lead_time\nS1,P1,10,1\nS2,P1,12,1",
    "demand": "product,period,low,likely,high\nP1,2027-W01,5,10,20\nP1,2027-W02,5,10,20\nP1,2027-W03,5,10,20",
    "actuals": "product,period,value\nP1,2027-W01,12\nP1,2027-W02,30",
}


def fill(path, store):
    flags = ["--store", store, "--direct", "--as-of", "2027-01-04"]
    run(folder(path, **TABLES), store, "--as-of", "2027-01-04")
    cli("place", "--store", store)
    sales = "product,period,value\n" + "\n".join(f"P1,2026-W{week},{week % 7}" for week in range(40, 54))
    folder(
        path,
        **TABLES,
        sales=sales,
        receipts="supplier,product,order_date,received_date,quantity\nS1,P1,2026-12-01,2026-12-08,20",
        settings='history = "sales.csv"\nreceipts = "receipts.csv"\nweeks = 3',
        open_orders="product,due,quantity\nP1,1,9",
    )
    cli("withdraw", run(path, store, "--as-of", "2027-01-11")["run_id"], "--store", store)
    run(path, store, "--as-of", "2027-01-11")
    cli("scenarios", path, "--study", "supplier-loss", *flags)
    cli("backtest", path, "--actuals", path / "actuals.csv", *flags)
    orders = "product,period,value,note\n" + f"P1,2026-W53,1,{'x' * 999}\n" * 4200  # large enough to have no rows
    run(folder(path, **TABLES, sales=orders), store, "--as-of", "2027-01-18", "--site", "large")
    CorrectionLog(Store(store), "asked").add(ProductEnd(product="P1", first_week=date(2027, 2, 1)))
    unclear = "product,on_hand,Menge 2\nP1,5,3"
    run(folder(path, **TABLES, sales=sales, stock=unclear), store, "--as-of", "2027-01-18", "--site", "asked")
    run(folder(path.with_name("network"), **TWO_SITES), store, "--as-of", "2027-01-18", "--site", "network")
    cli("place", "--store", store, "--site", "network")
    run(folder(path, demand="product,period,value\nP1,1,x"), store, code=2)


if __name__ == "__main__":
    target = Path(__file__).with_name("formats") / f"format-{len(list(MIGRATIONS.glob('*.sql')))}.zip"
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(target, "x", zipfile.ZIP_DEFLATED) as archive:
        fill(Path(scratch) / "in", Path(scratch) / "store")
        archive.write(Path(scratch) / "store" / "private" / "history.duckdb", "private/history.duckdb")
