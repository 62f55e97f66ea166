import os
import shutil

import pytest

import dssp_flows  # noqa: F401  (turns usage reports off before anything imports Prefect)

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@pytest.fixture(autouse=True, scope="session")
def _no_outside_settings(tmp_path_factory):
    """Nothing may reach the developer's own store or Prefect server."""
    for name in [
        name
        for name in os.environ
        if name.startswith(("DSSP_", "PREFECT_API_", "PREFECT_SERVER_API_", "PREFECT_PROFILE"))
    ]:
        del os.environ[name]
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
