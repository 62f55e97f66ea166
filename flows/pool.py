"""`python -m dssp_flows.pool` creates the work pool that `prefect.yaml` names.

`prefect work-pool create` would do too, but it makes the server look up worker types on the internet.
The server's password comes from the store of DSSP_STORE, or from PREFECT_API_AUTH_STRING.
"""

from contextlib import nullcontext

from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.workers.process import ProcessWorker

from dssp.base.settings import store_folder

from .deployment import WORK_POOL
from .server import configured_url, joined

if __name__ == "__main__":
    pool = WorkPoolCreate(
        name=WORK_POOL, type="process", base_job_template=ProcessWorker.get_default_base_job_template()
    )
    url = configured_url()
    with joined(url, store_folder()) if url else nullcontext(), get_client(sync_client=True) as client:
        print(f"The work pool '{client.create_work_pool(pool, overwrite=True).name}' is ready.")
