"""How work is started: the command line and the Prefect flows. Installed as `dssp_flows`."""

import os

NO_USAGE_REPORTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}
# The search runs a job on every core, so idle BLAS threads would only spin against it.
_ONE_BLAS_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}

# Prefect and NumPy read these when they are imported, which is after this package is.
for _name, _value in (NO_USAGE_REPORTS | _ONE_BLAS_THREAD).items():
    os.environ.setdefault(_name, _value)
