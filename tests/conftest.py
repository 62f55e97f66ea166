import gc
import os
import shutil

import pytest

import dssp_flows  # noqa: F401  (turns usage reports off before anything imports Prefect)
from tests import slow_list

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def pytest_configure(config):
    if not hasattr(config, "workerinput"):  # the workers of xdist report to the process that started them
        config.pluginmanager.register(slow_list.Timer())


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests go to one worker, so that its fixtures are made once; so do all that share the server."""
    for item in items:
        if served := "served" in item.fixturenames:
            item.add_marker(pytest.mark.served)
        item.add_marker(pytest.mark.xdist_group("served" if served else item.path.stem))
    slow_list.mark(items)
    gc.freeze()  # what has been imported by now would be searched for garbage again and again


@pytest.fixture(autouse=True, scope="session")
def _no_outside_settings(tmp_path_factory):
    """Nothing may reach the developer's own store or Prefect server."""
    for name in [
        name
        for name in os.environ
        if name.startswith(("DSSP_", "PREFECT_API_", "PREFECT_SERVER_API_", "PREFECT_PROFILE"))
    ]:
        del os.environ[name]
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each command would compile dssp anew
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect-home"))


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        assert not os.environ.get("CI"), "CI must run the browser tests"
        pytest.skip("the browser tests need Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    # No name resolves, so the browser can reach nothing but loopback.
    flags = ["--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
