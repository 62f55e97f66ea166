"""`python -m dssp_flows.pool` creates the work pool that `prefect.yaml` names.

`prefect work-pool create` would do too, but it makes the server look up worker types on the internet.
"""

from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.workers.process import ProcessWorker

if __name__ == "__main__":
    pool = WorkPoolCreate(name="dssp", type="process", base_job_template=ProcessWorker.get_default_base_job_template())
    with get_client(sync_client=True) as client:
        print(f"The work pool '{client.create_work_pool(pool, overwrite=True).name}' is ready.")
