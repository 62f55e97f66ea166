import base64
import io
import socketserver
import threading
from email import message_from_bytes, policy

import openpyxl
import pytest

from dssp.base.secrets import with_variables
from dssp.base.settings import Settings
from dssp.report import notice
from dssp_flows import notices
from tests.flows.support import MARKUP, inbox
from tests.support import all_that_is_kept, cli, folder, run

SECRET = "s3cr3t-t0k3n"


@pytest.fixture
def box():
    with inbox() as server:
        yield server


def naming(tmp_path, *addresses, **tables):
    return folder(tmp_path / "in", settings=f"notify = {list(addresses)!r}", **tables)


def test_a_plan_is_sent_with_its_doubts_before_its_orders(box, tmp_path):
    path = naming(tmp_path, f"json://{box.host}", stock="product,on_hand\nP1,1")
    for day in ("2027-01-04", "2027-01-11"):
        outcome = run(path, tmp_path / "store", "--as-of", day)
    first, second = box.notices
    assert (first["title"], first["type"]) == ("dssp default 2027-W01: 1 order line to place", "success")
    assert (second["title"], second["type"]) == ("dssp default 2027-W02: 1 order line to place, 1 warning", "warning")
    places = [
        second["message"].index(words)
        for words in ("stock.csv is unchanged", "29 of P1, due 11 Jan", outcome["run_id"])
    ]
    assert places == sorted(places)


def test_a_rejection_is_sent_with_its_faults(box, tmp_path):
    run(naming(tmp_path, f"json://{box.host}", demand="product,period,value\nP1,1,ten"), tmp_path / "store", code=2)
    (notice,) = box.notices
    assert (notice["title"].endswith("no plan, rejected"), notice["type"]) == (True, "failure")
    assert "demand.csv, line 2, column value: 'ten'" in notice["message"]


def test_a_store_that_cannot_be_written_is_told_of(box, tmp_path):
    (tmp_path / "store").write_text("a file in the way")
    run(naming(tmp_path, f"json://{box.host}"), tmp_path / "store", code=1)
    assert "free space and permissions" in box.notices[0]["message"]


def test_a_served_folder_that_is_gone_is_told_of_at_the_addresses_that_it_had(box, tmp_path, monkeypatch):
    monkeypatch.setenv(notices.REMEMBERED, "[]")  # so that it is taken away again
    notices.remember([f"json://{box.host}"])
    run(tmp_path / "unmounted", tmp_path / "store", code=2)
    assert "is not a folder" in box.notices[0]["message"]


def test_a_secret_comes_from_the_environment_and_no_address_is_stored(box, tmp_path, monkeypatch):
    monkeypatch.setenv("WORD", f"{SECRET}@/#")
    path = naming(tmp_path, f"json://me:${{WORD}}@{box.host}/a", f"json://{box.host}/{SECRET}")
    run(path, tmp_path / "store")
    assert base64.b64decode(box.notices[0]["authorization"].split()[1]).decode() == f"me:{SECRET}@/#"
    assert box.notices[1]["path"] == f"/{SECRET}"
    assert SECRET.encode() not in all_that_is_kept(tmp_path / "store")


@pytest.mark.parametrize(
    ("line", "encoding"), [('notify = "{}"', "utf-16"), ("notify = [{}]", "utf-8"), ('notfy = ["{}"]', "utf-8")]
)
def test_an_address_in_settings_that_are_rejected_is_not_stored_either(line, encoding, tmp_path):
    text = line.format(f"json://me:it's-{SECRET}@127.0.0.1").encode(encoding)
    run(folder(tmp_path / "in", settings=text), tmp_path / "store", code=2)
    stored = all_that_is_kept(tmp_path / "store")
    assert (SECRET.encode() in stored, SECRET.encode("utf-16-le") in stored) == (False, False)


def test_a_notice_that_cannot_be_sent_fails_no_plan_and_keeps_no_other_back(box, tmp_path):
    box.code = 500
    addresses = [f"nonsense://{SECRET}", "${NOT_SET}", f"json://{box.host}/{SECRET}"]
    said = cli("run", naming(tmp_path, *addresses), "--store", tmp_path / "store", "--direct").stderr
    assert all(words in said for words in ("1 of notify. It is not", "variable NOT_SET", "3 of notify. The service"))
    assert (SECRET in said, len(box.notices)) == (False, 1)


def test_a_trial_notice_says_whether_it_arrived(box, tmp_path):
    assert "names nobody" in cli("notify", folder(tmp_path / "in"), code=1).stderr
    assert "Sent 1 notice" in cli("notify", naming(tmp_path, f"json://{box.host}")).stdout
    box.code = 403
    assert "refused" in cli("notify", tmp_path / "in", code=1).stderr


def test_in_a_mail_a_products_name_stays_text(tmp_path):
    mails = []

    class Smtp(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 here\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    mails.append(b"".join(iter(self.rfile.readline, b".\r\n")))
                self.wfile.write(b"250 fine\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Smtp) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        address = (
            f"mailto://127.0.0.1:{server.server_address[1]}?format=html&from=dssp@example.com&to=buyer@example.com"
        )
        tables = {
            "products": f"product,holding_cost\nP1,1\n{MARKUP},1",
            "demand2": f"product,period,value\n{MARKUP},1,4",
        }
        run(naming(tmp_path, address, **tables), tmp_path / "store")
    html = message_from_bytes(mails[0], policy=policy.default).get_body(["html"]).get_content()
    assert ("&lt;b&gt;*bold*" in html, "<b>" in html) == (True, False)


NAMED = {
    "suppliers": "supplier,name,order_cost,truck_cost,truck_capacity\nS1,Ash Ltd,50,20,100",
    "products": "product,description,unit,holding_cost\nP1,Hex bolt,pcs,1",
}


def test_a_notice_names_what_to_order_and_brings_the_sheet(box, tmp_path):
    run(naming(tmp_path, f"json://{box.host}", **NAMED), tmp_path / "store", "--as-of", "2027-01-04")
    (sent,) = box.notices
    assert sent["message"].splitlines()[:5] == [
        "To order now: 1 line in 1 order, for 300.00.",
        "",
        "Orders to place:",
        "- Ash Ltd: 1 line, 300.00, 1 truck, 30% full",
        "    30 pcs of Hex bolt (P1), due 4 Jan",
    ]
    (sheet,) = sent["attachments"]
    assert sheet["filename"] == "review-2027-01-04.xlsx"
    (tmp_path / "review.xlsx").write_bytes(base64.b64decode(sheet["base64"]))
    assert "DSSP-00001" in cli("place", tmp_path / "review.xlsx", "--store", tmp_path / "store").stdout


def test_a_notice_links_to_the_stated_desk_or_else_to_the_served_one(box, tmp_path, monkeypatch):
    monkeypatch.setenv(notices.SERVED_DESK, "")  # so that it is taken away again
    notices.remember_desk("http://127.0.0.1:8750")
    run(naming(tmp_path, f"json://{box.host}"), tmp_path / "store")
    stated = f'notify = ["json://{box.host}"]\ndesk_url = "https://desk.example.com"'
    run(folder(tmp_path / "in", settings=stated), tmp_path / "store")
    assert [(each["message"].splitlines()[0], len(each["attachments"])) for each in box.notices] == [
        ("Review and approve: http://127.0.0.1:8750", 1),
        ("Review and approve: https://desk.example.com", 0),
    ]


def test_a_plan_that_cannot_be_summarised_is_still_announced(box, tmp_path, monkeypatch):
    monkeypatch.setattr(notice, "of_plan", lambda *_: 1 / 0)
    outcome = run(naming(tmp_path, f"json://{box.host}"), tmp_path / "store")
    assert outcome["status"] == "optimal"
    assert f"dssp review --run {outcome['run_id']}" in box.notices[0]["message"]


def busy_week():
    orders = [notice.Item(f"Supplier {number}: 40 lines", ["12 of Größe <M> & more"] * 40) for number in range(50)]
    questions = [notice.Item("Is this & that so? " * 20)] * 100
    sections = [notice.Section("Questions", questions), notice.Section("Orders to place", orders, has_orders=True)]
    return notice.Message(
        "dssp bakery: 2,000 order lines to place", ["Review: https://desk.example.com"], "info", sections
    )


# These addresses are only parsed. Nothing is sent to them.
@pytest.mark.parametrize(
    ("address", "limit"),
    [
        (f"discord://{'1' * 18}/{'a' * 64}", 2000),
        ("tgram://123456789:abcdefg_hijklmnop/12345", 4096),
        ("workflows://teams.example.com/workflow1e/signature", 1000),
        (f"twilio://AC{'a' * 32}:{'b' * 32}@15550100000/15550100001", 160),
    ],
)
def test_a_notice_fits_its_service_and_keeps_the_link(address, limit):
    service = notices.service_at(address)
    title, body = notices.fitted(busy_week(), service)
    assert len(title + body) <= limit
    assert body.startswith("Review: https://desk.example.com")
    if limit >= 1000:
        assert "Supplier 4: 40 lines" in body
        assert body.endswith(" more")


def test_the_trial_is_as_long_as_a_busy_weeks_notice(box, tmp_path):
    cli("notify", naming(tmp_path, f"json://{box.host}"))
    (sent,) = box.notices
    _, real = notices.fitted(busy_week(), notices.service_at(f"json://{box.host}"))
    assert len(sent["message"]) >= len(real) > 5000
    assert openpyxl.load_workbook(io.BytesIO(base64.b64decode(sent["attachments"][0]["base64"]))).sheetnames


@pytest.mark.parametrize("address", ["json://me:${WORD}@HOST", "json://HOST/?user=me&pass=${WORD}"])
@pytest.mark.parametrize("password", ["100%41b", "%25%", "a%zz+ &c"])
def test_a_percent_sign_in_a_password_survives(address, password, box, monkeypatch):
    monkeypatch.setenv("WORD", password)
    assert notices.send([address.replace("HOST", box.host)], notices.trial(Settings()), print)
    assert base64.b64decode(box.notices[0]["authorization"].split()[1]).decode() == f"me:{password}"
    mail = notices.service_at(with_variables("mailtos://example.com?user=me&pass=${WORD}"))
    assert mail.password == password
