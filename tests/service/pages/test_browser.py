"""The pages in a real browser, against a real server."""

import datetime as dt
import io
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.readers.files import as_pdf
from tests.service.clients import ENDLESS, MARGIN, NEVER_FAILS, PLATES
from tests.service.pages.browser import PHONE, Tab, chromium
from tests.service.processes import Installation

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def installation(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    with Installation(folder, f"sqlite:///{folder}/wastage.db") as running:
        yield running


def spreadsheet(*rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return {"name": "survey.xlsx", "mimeType": "application/octet-stream", "buffer": content.getvalue()}


@pytest.mark.long
def test_sign_in_upload_a_spreadsheet_wait_and_open_the_report(browser, installation):
    api = installation.client("surveyor")
    structure = api.create({**PLATES, "name": f"Three plates {MARKUP}"})
    tab = Tab(browser)
    page = tab.page
    tab.sign_in(installation.url, api.key)

    page.get_by_role("link", name="Three plates").click()
    page.get_by_label("Survey file").set_input_files(
        spreadsheet(["Point", "Gauged (mm)"], ["P1", 11], ["P2", 9])
    )
    page.get_by_label("Gauged on").fill("2015-01-01")
    tab.press("Preview")
    expect(page.get_by_text("2 readings at 2 locations, from 9 to 11 mm, taken 2015-01-01")).to_be_visible()
    expect(page.get_by_text("1 renew, 0 substantial corrosion, 1 acceptable")).to_be_visible()
    assert api.items(f"{structure}/campaigns") == []

    page.get_by_label("Gauging error").fill("0.2")
    expect(page.get_by_role("button", name="Save this survey")).to_have_count(0)
    tab.press("Preview")
    tab.press("Save this survey")
    expect(page.get_by_text("The survey is saved")).to_be_visible()
    assert [campaign["reading_count"] for campaign in api.items(f"{structure}/campaigns")] == [2]

    page.get_by_label("Target β").fill("1.3")
    tab.press("Run an analysis")
    page.get_by_role("link", name="Open the report").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Three plates {MARKUP}")
    expect(page.get_by_text("Below the target β of 1.3")).to_be_visible()
    expect(page.get_by_role("img", name="Reliability index by age")).to_be_visible()
    expect(page.get_by_text("The most likely to pass the limit: P2")).to_be_visible()
    # The policy lets the report's own style through.
    assert page.locator(".headline").evaluate("node => getComputedStyle(node).fontWeight") == "600"

    page.goto(f"{installation.url}/docs")
    expect(page.get_by_text("POST /v1/structures", exact=True)).to_be_visible()
    assert tab.complaints == []
    assert all(url.startswith((f"{installation.url}/", "data:")) for url in tab.requested)


@pytest.mark.long
def test_a_gauging_report_alone_gives_a_forecast_on_a_phone(browser, installation):
    tab = Tab(browser, viewport=PHONE)
    page = tab.page
    tab.sign_in(installation.url, installation.key("newcomer"))
    report = spreadsheet(["Point", "Original (mm)", "Gauged (mm)"], ["Deck 1", 12, 10.5], ["Deck 2", 14, 12])
    page.get_by_label("Gauging report").set_input_files(report)
    page.get_by_label("Built on").fill("2005-01-01")
    page.get_by_label("Gauged on").fill("2025-01-01")
    tab.press("Preview")
    expect(page.get_by_text("so that is learnt from its readings")).to_be_visible()
    assert tab.fits_its_width()
    tab.press("Add and forecast")
    page.get_by_role("link", name="Open the report").click()
    expect(page.get_by_role("img", name="Renewal forecast")).to_be_visible()
    assert tab.fits_its_width()
    page.goto(installation.url)
    expect(page.get_by_role("link", name="Report")).to_be_visible()
    assert tab.fits_its_width()
    assert tab.complaints == []


@pytest.mark.long
def test_the_bar_follows_a_running_analysis_until_it_is_cancelled(browser, installation):
    api = installation.client("patient")
    job = api.queue(api.create(NEVER_FAILS), **ENDLESS)
    tab = Tab(browser)
    tab.sign_in(installation.url + job.removeprefix("/v1"), api.key)
    expect(tab.page.get_by_role("status")).to_have_text("Running…")
    expect(tab.page.get_by_role("progressbar")).not_to_have_js_property("value", 0)
    tab.press("Cancel")
    expect(tab.page.get_by_text("This analysis was cancelled")).to_be_visible()
    assert tab.complaints == []


@pytest.mark.long
def test_a_portal_embeds_a_report_without_a_key(browser, installation):
    api = installation.client("portal")
    job = api.queue(api.create(MARGIN))
    api.result(job)
    link = api.post(f"{job}/report-links", 201).json()["url"]

    class Portal(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("content-type", "text/html")
            self.end_headers()
            self.wfile.write(f'<link rel="icon" href="data:,"><iframe src="{link}"></iframe>'.encode())

    tab = Tab(browser)
    with ThreadingHTTPServer(("127.0.0.1", 0), Portal) as portal:
        threading.Thread(target=portal.serve_forever, daemon=True).start()
        tab.page.goto(f"http://127.0.0.1:{portal.server_port}")
        portal.shutdown()
    expect(tab.page.frame_locator("iframe").get_by_text("Reliability index β is 1.4")).to_be_visible()
    assert tab.complaints == []


@pytest.mark.long
def test_from_a_pdf_report_to_a_downloaded_renewal_list(browser, installation):
    header = [["Location", "Space", "Member", "Original mm", "Max allowable diminution mm", "Gauged mm"]]
    rows = [
        [f"{space} W{number}", space, "Web frame", 12.0, 2.4, gauged_mm - number / 10]
        for space, gauged_mm in (("Fore peak", 9.3), ("Aft peak", 12.1))
        for number in range(1, 5)
    ]
    this_year = dt.datetime.now(dt.UTC).year
    tab = Tab(browser)
    page = tab.page
    tab.sign_in(installation.url, installation.key("superintendent"))
    report = {"name": "report.pdf", "mimeType": "application/pdf", "buffer": as_pdf([([], header, rows)])}
    page.get_by_label("Gauging report").set_input_files(report)
    page.get_by_label("Name of the ship").fill("Barge")
    page.get_by_label("Built on").fill(f"{this_year - 19}-01-01")
    page.get_by_label("Gauged on").fill(f"{this_year}-01-01")
    tab.press("Preview")
    expect(page.get_by_text("4 renew, 0 substantial corrosion, 4 acceptable")).to_be_visible()
    tab.press("Add and forecast")
    expect(page.get_by_role("heading", name="What is due now?")).to_be_visible()

    page.get_by_role("link", name="Barge").click()
    page.get_by_role("link", name="Record repairs").click()
    page.get_by_label("Fore peak W4").check()
    page.get_by_label("Renewed on").fill(f"{this_year}-02-01")
    tab.press("Record the repairs")
    page.get_by_role("link", name="Plan a docking").click()
    page.get_by_label("Docking on").fill(f"{this_year + 1}-01-01")
    page.get_by_label("Area of an item").fill("2")
    tab.press("Plan the docking")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the renewal list").click()

    headings, *listed = openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes())).active.values
    wanted = [headings.index(name) for name in ("Item", "Gauged, mm", "Limit, mm", "Tonnes", "Report row")]
    assert sorted([row[index] for index in wanted] for row in listed) == [
        ["Fore peak W1", 9.2, 9.6, 0.192, 2],
        ["Fore peak W2", 9.1, 9.6, 0.192, 3],
        ["Fore peak W3", 9.0, 9.6, 0.192, 4],
    ]
    page.goto(installation.url)
    expect(page.get_by_text(f"planned for {this_year + 1}-01-01")).to_be_visible()
    assert tab.complaints == []
