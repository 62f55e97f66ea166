"""Who may reach the desk."""

import httpx
import pytest

from tests.desk.support import LOGIN, desk_of


@pytest.fixture(scope="module")
def desk(planned):
    """Nothing here may change it, so the tests share it."""
    with desk_of(planned / "in", planned / "store", desk_url="https://buying.example/") as buyer:
        yield buyer
        assert buyer.ordered() == []


@pytest.mark.parametrize("login", [None, ("dssp", "wrong"), ("other", LOGIN[1]), ("dssp", ""), ("dssp", "größe")])
def test_nothing_is_shown_or_placed_without_the_password(desk, login):
    with httpx.Client(base_url=desk.url, auth=login, trust_env=False, timeout=280) as http:
        answers = [http.get(path) for path in ("/", "/status", "/static/desk.js", "/purchase-order?number=1")]
        answers.append(http.post("/approve", json=desk.approval("ASH")))
    assert {each.status_code for each in answers} == {401}
    assert answers[0].headers["WWW-Authenticate"].startswith("Basic")


@pytest.mark.parametrize("header", [b"Basic", b"Basic ???", b"Bearer abc", "Basic é".encode()])
def test_a_login_that_cannot_be_read_is_refused(desk, header):
    assert desk.http.get("/", auth=None, headers={"Authorization": header}).status_code == 401


def test_the_whole_of_the_password_file_works_as_in_the_prefect_ui(desk):
    assert desk.http.get("/", auth=("anyone", ":".join(LOGIN))).status_code == 200


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8000", 200),
        ("[::1]:8000", 200),
        ("buying.example", 200),
        ("other.example", 400),
        ("localhost.other.example", 400),
        ("127.0.0.1.other.example", 400),
        ("[", 400),
    ],
)
def test_it_answers_only_to_its_own_names(desk, host, status):
    assert desk.http.get("/status", headers={"Host": host}).status_code == status


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
    ],
)
def test_another_origin_can_neither_read_nor_place(desk, headers):
    assert desk.http.post("/approve", json=desk.approval("ASH"), headers=headers).status_code == 403
    assert desk.http.get("/", headers=headers).status_code == 403


def test_a_form_cannot_place_an_order(desk):
    assert desk.http.post("/approve", data=desk.approval("ASH")).status_code == 415


def test_a_link_from_a_notice_and_a_proxy_at_desk_url_are_welcome(desk):
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert desk.http.get("/", headers=link).status_code == 200
    proxied = desk.http.post("/end-replan", json={"wish": "stop"}, headers={"Origin": "https://buying.example"})
    assert proxied.status_code == 200


@pytest.mark.slow
def test_a_page_of_another_origin_places_nothing_for_a_buyer_who_is_logged_in(desk, open_tab, tmp_path):
    with desk_of(tmp_path, tmp_path / "store") as other:
        page = open_tab(desk.url)
        elsewhere = page.context.new_page()
        elsewhere.route(f"{other.url}blank", lambda route: route.fulfill(body="<p>", content_type="text/html"))
        elsewhere.goto(f"{other.url}blank")
        script = """async ([url, body]) => {
            const options = {method: "POST", credentials: "include", body: JSON.stringify(body)};
            const asJson = {...options, headers: {"Content-Type": "application/json"}};
            const tries = [fetch(url, asJson), fetch(url, {...options, mode: "no-cors"})];
            return (await Promise.allSettled(tries)).map((each) => each.value?.ok ?? false);
        }"""
        assert elsewhere.evaluate(script, [f"{desk.url}approve", desk.approval("ASH")]) == [False, False]
    assert desk.ordered() == []
