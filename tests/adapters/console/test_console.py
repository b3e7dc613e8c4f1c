"""The live page in real Chromium, and its guard over real HTTP."""

import http.client
import os
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from support.bench import samples_around
from support.labs import paper_config
from support.processes import PATIENCE_S, free_port, required, run

MARKUP = "=1+1 <img src=x onerror=\"document.title='hit'\"><b>bold</b>"
UNITS = {"temperature": {"unit": "°C", "tolerance": 35}, "velocity": {"unit": "m/s"}, "flame_width": {"unit": "mm"}}
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
expect.set_options(timeout=PATIENCE_S * 1000)


@pytest.fixture
def page():
    chromium = required("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page, errors = browser.new_page(viewport={"width": 1440, "height": 900}), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        browser.close()
    assert errors == []


@pytest.fixture
def console(start):
    def console(config, *options):
        port = free_port()
        process = start("console", config, "--port", port, *options)
        process.logged("The console is at")
        return process, port

    return console


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def says(page, headline):
    expect(page.locator("#headline")).to_have_text(headline)


def look(page, name):
    """At both sizes nothing overflows, and Abort stays in view. SCREENSHOTS=folder keeps the pictures."""
    for size, (width, height) in {"tablet": (820, 1180), "desktop": (1440, 900)}.items():
        page.set_viewport_size({"width": width, "height": height})
        assert page.locator("html").evaluate("node => node.scrollWidth") <= width
        if page.locator("#abort").count():
            page.locator("footer").scroll_into_view_if_needed()
            expect(page.locator("#abort")).to_be_in_viewport()
            page.locator("html").evaluate("node => node.scrollTo(0, 0)")
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{size}.png"), full_page=True)


def test_a_whole_day_with_a_refused_override_an_abort_and_a_restart(tmp_path, mosquitto, start, console, page):
    changes = {
        "rig": {"id": "simulated", "mode": "approve"},
        "design": {"max_radius": 2, "runs": 3},
        "responses": UNITS,
    }
    effects = {"day_effects": {"temperature": -20, "velocity": 0.025, "flame_width": -0.0125, "flame_intensity": 3.8}}
    config = paper_config(tmp_path, in_physical_units=True, mqtt=mosquitto.settings, simulator=effects, **changes)
    daemon, rig = start("serve", config), start("simulate", config, "--speed", 0.01)
    process, port = console(config)
    page.goto(f"http://127.0.0.1:{port}/")
    press(page, "Start day")
    press(page, "Override")
    page.locator("input[name=K]").fill("1")
    press(page, "Use these settings")
    expect(page.locator("#refusal")).to_contain_text("16 to 28 l/h")
    look(page, "override")
    press(page, "Cancel")
    press(page, "Approve")
    says(page, "The rig is moving to the settings")
    press(page, "Abort")
    says(page, "Paused")
    rig.kill()
    start("simulate", config, "--speed", 10).logged("connected")

    press(page, "Resume")
    press(page, "Approve")
    expect(page.locator("#day")).to_contain_text("1 of 3")
    daemon.kill()
    says(page, "Offline: no daemon")
    press(page, "Abort")
    expect(page.locator("#refusal")).to_contain_text("abort was sent, but the daemon looks offline")
    look(page, "offline")
    daemon.start()
    press(page, "Resume")
    for done in (2, 3):
        says(page, "Approve the next run")
        look(page, "approve")
        press(page, "Approve")
        expect(page.locator("#day")).to_contain_text(f"{done} of 3")
    says(page, "The day is done")
    expect(page.locator("#verdicts")).to_contain_text("m/s high today")
    expect(page.locator("#live polyline")).to_have_count(4)
    look(page, "done")

    press(page, "Confirm with a run")
    press(page, "Resume")
    press(page, "Approve")
    expect(page.locator("#correction")).to_contain_text("was sprayed at L = ")
    page.get_by_label("Note").fill(MARKUP)
    press(page, "Add note")
    press(page, "Exclude")
    page.get_by_label("Reason").fill(MARKUP)
    press(page, "Exclude run")
    for part in ("#notes", "#runs"):
        expect(page.locator(part)).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0
    mosquitto.kill()
    says(page, "Offline: no broker")
    process.kill()
    says(page, "The console is not answering")

    run("report", config, "--out", tmp_path / "report.html")
    requested = []
    page.goto("about:blank")
    page.on("request", lambda request: requested.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    text = page.locator("body").inner_text()
    assert (text.count(MARKUP), "approved by console" in text, "aborted" in text) == (2, True, True)
    assert page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth > 0)") == [True] * 4
    assert [url for url in requested if not url.startswith("data:")] == [page.url]
    look(page, "report")
    if folder := os.environ.get("SCREENSHOTS"):
        page.pdf(path=Path(folder, "report.pdf"), format="A4")


def test_a_day_by_hand(tmp_path, start, console, connect, page):
    mqtt = {"port": free_port()}
    config = paper_config(tmp_path, only=["temperature"], mqtt=mqtt, rig={"mode": "approve"}, design={"runs": 2})
    start("serve", config)
    peer, (process, port) = connect(mqtt["port"]), console(config, "--manual")
    page.goto(f"http://127.0.0.1:{port}/")
    press(page, "Start day")
    press(page, "Approve")
    says(page, "Dial in these settings")
    press(page, "Abort")
    says(page, "Stop the gun now")
    assert peer.all("state")[-1]["phase"] == "accepted"
    press(page, "Stopped")
    press(page, "Resume")
    press(page, "Approve")
    press(page, "Spraying")
    peer.wait("state", phase="spraying")
    peer.publish("rig/samples", samples_around({"temperature": 1500}, 10)).wait_for_publish()
    process.kill()
    says(page, "The console is not answering")
    process.start()
    press(page, "Finished")
    press(page, "Approve")
    press(page, "Type readings")
    page.locator("input[name=temperature]").fill("0")
    press(page, "Save readings")
    expect(page.locator("#refusal")).to_contain_text("not possible")
    page.locator("input[name=temperature]").fill("1480,5")
    look(page, "manual")
    press(page, "Save readings")
    says(page, "The day is done")
    assert [run["responses"]["temperature"] for run in peer.wait("state", phase="done")["runs"]] == pytest.approx(
        [1500, 1480.5]
    )


def request(port, path="/api/command/start_day", method="POST", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)
    headers = {"Content-Type": "application/json"} | {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request(method, path, "{}" if method == "POST" else None, headers)
    answer = connection.getresponse()
    answer.read()
    connection.close()
    return answer


def test_another_origin_cannot_send_a_command(tmp_path, mosquitto, start, console, connect):
    config = paper_config(tmp_path, only=["temperature"], mqtt=mosquitto.settings)
    start("serve", config).logged("Online at")
    listener, (_, port) = connect(mosquitto.port, filters=["operator/#"]), console(config)
    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Origin": "null"},
        {"Host": f"other.example:{port}", "Origin": f"http://other.example:{port}"},
        {"Content_Type": "text/plain"},
        {"method": "GET"},
    ):
        assert request(port, **headers).status in (403, 405, 415)
    assert request(port, "/api/command/pause", Origin=f"http://127.0.0.1:{port}").status == 200
    listener.wait("operator/pause")
    assert len(listener.heard) == 1
    assert "frame-ancestors 'none'" in request(port, "/", "GET").getheader("Content-Security-Policy")


def test_beyond_loopback_it_needs_a_token_and_then_asks_everyone_for_it(tmp_path, console):
    config = paper_config(tmp_path, mqtt={"port": free_port()})
    assert "needs a token" in run("console", config, "--host", "0.0.0.0", "--port", free_port(), code=2).stderr
    process, port = console(config, "--token", "opensesame")
    assert [request(port, path, "GET").status for path in ("/", "/api/view", "/?token=wrong")] == [401] * 3
    cookie = request(port, "/?token=opensesame", "GET").getheader("Set-Cookie").partition(";")[0]
    assert request(port, "/api/view", "GET", Cookie=cookie, Host="booth-pc").status == 200
    assert request(port, Cookie=cookie, Origin="http://other.example").status == 403
    assert "opensesame" not in process.log
