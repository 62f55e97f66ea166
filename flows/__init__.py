"""How work is started: the command line and the Prefect flows. Installed as `dssp_flows`."""

import os
import urllib.request

NO_USAGE_REPORTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}
# The search runs a job on every core, so idle BLAS threads would only spin against it.
_ONE_BLAS_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
LOOPBACK = ("127.0.0.1", "localhost")


def _keep_loopback_off_the_proxy() -> None:
    """Prefect's clients send even loopback calls to a proxy, unless `no_proxy` says otherwise."""
    proxies = urllib.request.getproxies()
    exempt = [host.strip() for host in proxies.pop("no", "").split(",") if host.strip()]
    if not proxies or exempt == ["*"]:
        return
    # Python reads the system settings of Windows and macOS only while no variable is set, and notices need the proxy.
    for scheme in proxies.keys() - urllib.request.getproxies_environment().keys():
        os.environ[f"{scheme}_proxy"] = proxies[scheme]
    os.environ["no_proxy"] = os.environ["NO_PROXY"] = ",".join(dict.fromkeys([*exempt, *LOOPBACK]))


_keep_loopback_off_the_proxy()
# Prefect and NumPy read these when they are imported, which is after this package is.
for _name, _value in (NO_USAGE_REPORTS | _ONE_BLAS_THREAD).items():
    os.environ.setdefault(_name, _value)
