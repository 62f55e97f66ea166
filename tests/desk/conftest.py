import shutil

import pytest

from tests.desk.support import LOGIN, desk_of, firm
from tests.support import run


@pytest.fixture(scope="session")
def planned(tmp_path_factory):
    path = tmp_path_factory.mktemp("planned")
    run(firm(path / "in"), path / "store")
    return path


@pytest.fixture
def buyer(planned, tmp_path):
    """At the desk of a copy of the planned firm."""
    path = shutil.copytree(planned, tmp_path / "firm")
    with desk_of(path / "in", path / "store") as found:
        yield found


@pytest.fixture
def open_tab(browser):
    """No page may raise an error, break its content policy or ask anything of another address."""
    context = browser.new_context(http_credentials=dict(zip(("username", "password"), LOGIN, strict=True)))
    context.set_default_timeout(120_000)
    faults = []

    def opened(url):
        origin = "/".join(url.split("/")[:3])
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda said: "Content Security Policy" in said.text and faults.append(said.text))
        page.on("request", lambda request: request.url.startswith((origin, "data:")) or faults.append(request.url))
        page.goto(url)
        return page

    from playwright.sync_api import expect

    expect.set_options(timeout=120_000)
    yield opened
    context.close()
    assert not faults
