"""Who may do what, over real HTTP and straight to the routes. What reaches the broker is the judge."""

import hmac
import http.client
import json
import logging
import os
import pty
import shutil
import ssl
import stat
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from types import SimpleNamespace

import pytest

from spraydoe.adapters.console import door
from spraydoe.adapters.console.booth import Booth
from spraydoe.adapters.console.server import Site, serve_console
from spraydoe.adapters.console.users import Users
from spraydoe.adapters.contract.messages import COMMANDS
from spraydoe.adapters.rig.rig import Rig
from spraydoe.engine import InputError
from support.labs import paper_config
from support.processes import PATIENCE_S, SPRAYDOE, eventually, free_port, required, run

PASSWORD = "correct horse"
ENGINEERS_ONLY = {"amend_run", "exclude_run", "include_run", "set", "record_lab"}


class Browser:
    """Keeps its cookies."""

    def __init__(self, port, tls=None):
        self.port, self.tls, self.cookies = port, tls, {}

    def request(self, path, fields=None, **headers):
        kind, options = (
            (http.client.HTTPSConnection, {"context": self.tls}) if self.tls else (http.client.HTTPConnection, {})
        )
        connection = kind("127.0.0.1", self.port, timeout=PATIENCE_S, **options)
        usual = {"Content-Type": "application/json", "Cookie": "; ".join(map("=".join, self.cookies.items()))}
        headers = usual | {name.replace("_", "-"): value for name, value in headers.items()}
        body = json.dumps(fields) if isinstance(fields, dict) else fields
        connection.request("GET" if fields is None else "POST", path, body, headers)
        answer = connection.getresponse()
        answer.body = answer.read()
        connection.close()
        self.cookies |= dict(cookie.partition(";")[0].split("=") for cookie in answer.msg.get_all("Set-Cookie", []))
        return answer

    def command(self, name, rig="east", **fields):
        return self.request(f"/rig/{rig}/api/command/{name}", fields).status

    def sign_in(self, name, password=PASSWORD):
        return self.request("/api/sign_in", {"name": name, "password": password})


@pytest.fixture
def shop(tmp_path, mosquitto, cleanup, connect, caplog):
    """Two rigs. A stand-in for their daemons says yes to all, and notes what it was sent."""
    caplog.set_level(logging.INFO)
    labs, sent = {}, []
    for name in ("east", "west"):
        labs[name] = Rig(paper_config(tmp_path / name, rig={"id": name, "manual": True}, mqtt=mosquitto.settings))
        peer = connect(mosquitto.port, name, filters=["operator/#"])

        def agree(_client, _user, message, peer=peer):
            fields, (*_, rig, _, command) = json.loads(message.payload), message.topic.split("/")
            sent.append((rig, command, fields["by"]))
            peer.publish("service/reply", {"id": fields["id"], "command": command, "ok": True})

        peer.client.on_message = agree
        peer.publish("service/online", {"online": True}, retain=True)

    def serve(rigs=labs, host="127.0.0.1", **site):
        site, stop, ready = Site(host, free_port(), **site), threading.Event(), threading.Event()
        booths = [Booth(labs[name]) for name in rigs]
        server = cleanup.enter_context(ThreadPoolExecutor()).submit(serve_console, booths, site, stop, ready.set)
        cleanup.callback(stop.set)
        eventually(
            lambda: (
                server.result() if server.done() else ready.is_set() and all(b.feed.client.is_online for b in booths)
            )
        )
        return Browser(site.port)

    def add(rig, name, role, password=PASSWORD):
        Users(labs[rig]).add(name, role, password)

    return SimpleNamespace(labs=labs, sent=sent, serve=serve, add=add)


@pytest.mark.parametrize(
    ("role", "allowed"), [("viewer", set()), ("operator", set(COMMANDS) - ENGINEERS_ONLY), ("engineer", set(COMMANDS))]
)
def test_each_role_gets_just_its_own_commands_through_and_under_its_own_name(shop, role, allowed):
    shop.add("east", "Jörg", role)
    shop.add("west", "Jörg", "engineer", "another password")
    browser = shop.serve()
    assert {browser.command(name) for name in COMMANDS} == {401}
    for path in ("view", "history", "day?name=x", "download/runs.csv"):
        assert browser.request(f"/rig/east/api/{path}").status == 401
    assert b"phase" not in browser.request("/api/booths").body
    assert browser.sign_in(" jörg ").status == 200
    assert browser.request("/rig/east/api/view").status == 200
    statuses = {name: browser.command(name, by="the boss") for name in COMMANDS}
    assert statuses == {name: 200 if name in allowed else 403 for name in COMMANDS}
    assert sorted(shop.sent) == sorted(("east", name, "Jörg") for name in allowed)
    for fields in ({"initial": True}, {"initial": "yes"}, {"initial": 1}, {"runs": 9}, {"criterion": "i"}):
        assert browser.command("start_day", **fields) == (200 if role == "engineer" else 403)
    assert browser.request("/rig/east/api/manual/finished", {}).status == (403 if role == "viewer" else 400)
    browser.cookies["spraydoe-user-west"] = browser.cookies["spraydoe-user-east"]
    assert browser.command("abort", "west") == 401


@pytest.mark.parametrize("how", ["expiry", "sign-out", "another signs in elsewhere", "role", "password"])
def test_a_sign_in_that_has_ended_can_only_abort_even_after_a_restart(shop, monkeypatch, how):
    shop.add("east", "anna", "operator")
    shop.add("west", "anna", "viewer")
    shop.add("west", "ben", "viewer")
    before = shop.serve()
    before.sign_in("anna")
    assert before.command("resume") == 200
    copy = dict(before.cookies)
    if how == "expiry":
        monkeypatch.setattr(door, "time", SimpleNamespace(time=lambda: time.time() + 12 * 3600 + 1))
    elif how in ("role", "password"):
        shop.add("east", "Anna", "viewer" if how == "role" else "operator", "a new password")
    else:
        before.request("/api/sign_out", {}) if how == "sign-out" else before.sign_in("ben")
    after = shop.serve()
    for after.cookies in (before.cookies, copy):
        assert {name for name in COMMANDS if after.command(name) != 401} == {"abort"}
        view, name = after.request("/rig/east/api/view"), "Anna" if how in ("role", "password") else "anna"
        assert (view.status, shop.sent[-1]) == (401, ("east", "abort", name))
        why = {"expiry": "run out after 12 h", "role": "role has been", "password": "password has been"}
        assert why.get(how, "signed out") in json.loads(view.body)["you"]["ended"]
    assert after.command("abort", "west") in (401, 403)
    after.cookies["spraydoe-user-east"] = "9" * 11 + "." + after.cookies["spraydoe-user-east"].partition(".")[2]
    assert after.command("resume") == 401


def test_a_sign_in_from_the_previous_release_holds_until_its_user_is_changed(shop):
    shop.add("east", "Anna", "operator")
    key, ends_at = Users(shop.labs["east"]).read()["Anna"].hash, int(time.time()) + 600
    browser = shop.serve()
    seal = hmac.new(key.encode(), f"east {ends_at} Anna".encode(), "sha256").hexdigest()
    browser.cookies["spraydoe-user-east"] = f"{ends_at}.{seal}"
    assert browser.command("resume") == 200
    shop.add("east", "Anna", "operator", "a new password")
    assert (browser.command("resume"), browser.command("abort")) == (401, 200)


def test_a_stop_is_obeyed_whatever_its_body_is_and_if_that_never_comes(shop):
    browser = shop.serve(["east"])
    bodies = [b"", b"stop!", b"[]", b'{"id": {}, "expires_at": "then", "tapped_at": 0}', b"\xff" * 300_000]
    for body in bodies:
        assert json.loads(browser.request("/api/command/abort", body).body)["ok"]
    assert browser.request("/api/command/Pause", b"", Content_Type="text/plain").status == 200
    assert browser.request("/api/command/abort", b"", Content_Length="2").status == 200
    assert [name for _, name, _ in shop.sent] == ["abort"] * len(bodies) + ["pause", "abort"]
    assert browser.request("/api/command/abort", b"", Origin="http://other.example").status == 403


def test_a_command_keeps_the_deadline_of_its_tap_and_a_tap_from_the_future_gains_nothing(shop, mosquitto, connect):
    browser, peer = shop.serve(["east"]), connect(mosquitto.port, "east", filters=["operator/#"])

    def deadline(name, tapped_at):
        assert browser.command(name, tapped_at=tapped_at) == 200
        return datetime.fromisoformat(peer.wait(f"operator/{name}")["expires_at"]).timestamp()

    tapped_at = time.time() - 2
    assert deadline("resume", tapped_at) == pytest.approx(tapped_at + 10, abs=0.01)
    assert deadline("start_day", time.time() + 3600) < time.time() + 10.01


def test_a_late_tap_on_a_manual_rig_lapses_unless_it_says_that_the_gun_is_stopped(shop):
    browser, late = shop.serve(["east"]), {"tapped_at": time.time() - 11}
    for state in ("spraying", "finished", "aborted"):
        refusal = json.loads(browser.request(f"/api/manual/{state}", late).body)["error"]
        assert ("no longer in progress" if state == "aborted" else "did not arrive in time") in refusal


def test_behind_a_proxy_the_page_works_and_nobody_counts_as_local(shop):
    browser = shop.serve(["east"])
    for headers in ({"X_Forwarded_For": "192.0.2.7"}, {"Forwarded": "for=192.0.2.7"}, {"X_Real_IP": "192.0.2.7"}):
        assert browser.request("/api/view", **headers).status == 403
    rewritten = {"Origin": "https://booth.example:8443", "Sec_Fetch_Site": "same-origin"}
    assert (browser.request("/api/command/resume", {}, **rewritten).status, shop.sent) == (403, [])
    shop.add("east", "anna", "operator")
    browser.sign_in("anna")
    for headers in ({"Host": "booth.example", "Origin": "https://booth.example:8443"}, rewritten):
        assert browser.request("/api/command/resume", {}, X_Forwarded_For="192.0.2.7", **headers).status == 200
    foreign = {"Host": "booth.example", "Origin": "https://booth.example.other.example:8443"}
    assert browser.request("/api/command/resume", {}, **foreign).status == 403


def test_a_change_to_the_users_holds_at_once_and_a_damaged_file_opens_nothing(shop):
    browser, users = shop.serve(["east"]), Users(shop.labs["east"])
    assert browser.request("/api/command/resume", {"by": "a script"}).status == 200
    shop.add("east", "anna", "engineer")
    assert browser.command("resume") == 401
    browser.sign_in("anna")
    sound = users.path.read_bytes()
    users.path.write_text("{")
    assert (browser.command("abort"), Browser(browser.port).command("resume"), shop.serve().command("resume")) == (
        200,
        401,
        401,
    )
    users.path.write_bytes(sound)
    shop.add("east", "Anna", "engineer", "a new password")
    assert browser.command("resume") == 401
    assert shop.sent == [("east", "resume", "a script"), ("east", "abort", "anna")]


def test_guessing_is_slowed_for_a_name_and_for_an_address_but_not_abort(shop, monkeypatch, caplog):
    clock = SimpleNamespace(time=time.time, monotonic=lambda: 0)
    monkeypatch.setattr(door, "time", clock)
    for name in ("anna", "ben"):
        shop.add("east", name, "operator")
    ben = shop.serve(["east"])
    ben.sign_in("ben")
    thief = Browser(ben.port)
    with ThreadPoolExecutor(8) as threads:
        assert sorted(threads.map(lambda _: thief.sign_in("anna", "guess").status, range(8))) == [401] * 3 + [429] * 5
    assert thief.sign_in("ANNA").getheader("Retry-After") == "2"
    clock.monotonic = lambda: 2
    assert [thief.sign_in("anna", "guess").status, thief.sign_in("anna").getheader("Retry-After")] == [401, "4"]
    assert [thief.sign_in(f"user {n}").status for n in range(7)] == [401] * 6 + [429]
    assert ben.command("abort") == 200
    clock.monotonic = lambda: 100
    assert thief.sign_in("anna").status == 200
    assert not {PASSWORD, "guess"} & set(caplog.text.split())


def test_another_origin_cannot_send_a_command(shop):
    browser = shop.serve(["east"])
    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": f"http://127.0.0.1:{browser.port + 1}"},
        {"Origin": "null"},
        {"Host": f"other.example:{browser.port}", "Origin": f"http://other.example:{browser.port}"},
        {"Content_Type": "text/plain"},
    ):
        assert browser.request("/api/command/start_day", {}, **headers).status in (403, 415)
    assert browser.request("/api/command/start_day").status == 405
    assert browser.request("/api/command/pause", {}, Origin=f"http://127.0.0.1:{browser.port}").status == 200
    assert shop.sent == [("east", "pause", "console")]
    assert "frame-ancestors 'none'" in browser.request("/").getheader("Content-Security-Policy")


def test_one_rigs_users_do_not_open_its_neighbour_to_other_hosts(shop):
    shop.add("east", "anna", "engineer")
    with pytest.raises(InputError, match="needs a token or users, and west has none"):
        shop.serve(host="0.0.0.0")
    browser = shop.serve()
    assert browser.request("/rig/west/api/command/resume", {}, Host="other.example").status == 401
    assert browser.command("resume", "west") == 200


def test_the_token_is_asked_of_everyone_and_keeps_working_beside_users(shop, caplog):
    browser = shop.serve(["east"], token="opensesame")
    assert [browser.request(path).status for path in ("/", "/api/view", "/?token=wrong")] == [401] * 3
    browser.request("/?token=opensesame")
    assert browser.request("/api/view", Host="booth-pc").status == 200
    assert browser.request("/api/command/resume", {}, Origin="http://other.example").status == 403
    shop.add("east", "anna", "viewer")
    assert (browser.command("set", by="anna"), shop.sent) == (200, [("east", "set", "token")])
    browser.sign_in("anna")
    assert browser.command("set") == 403
    assert ("The token is short" in caplog.text, "opensesame" in caplog.text) == (True, False)


def test_with_a_certificate_it_serves_https_and_its_cookie_stays_there(shop, tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    options = "req -x509 -newkey rsa:2048 -nodes -subj /CN=booth -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [required("openssl"), *options.split(), "-out", cert, "-keyout", key], check=True, capture_output=True
    )
    for files, words in [({"tls_cert": cert}, "go together"), ({"tls_cert": key, "tls_key": cert}, "cannot be used")]:
        with pytest.raises(InputError, match=words):
            shop.serve(**files)
    shop.add("east", "anna", "operator")
    browser = Browser(shop.serve(tls_cert=cert, tls_key=key).port, ssl.create_default_context(cafile=cert))
    assert {"Secure", "HttpOnly"} <= set(browser.sign_in("anna").getheader("Set-Cookie").split("; "))
    assert browser.command("resume") == 200


def test_user_asks_twice_at_a_terminal_and_keeps_only_a_hash_that_others_cannot_read(tmp_path):
    config, (terminal, inner) = paper_config(tmp_path), pty.openpty()
    command = [
        shutil.which("setsid") or pytest.skip("no setsid"),
        "-cw",
        *SPRAYDOE,
        "user",
        config,
        "anna",
        "--role",
        "operator",
    ]
    with subprocess.Popen(command, stdin=inner, stdout=inner, stderr=inner) as process:
        shown = b""
        for prompt in (b"Password for anna: ", b"Once more: ", b"anna (operator)"):
            while prompt not in shown:
                shown += os.read(terminal, 1000)
            os.write(terminal, f"{PASSWORD}\n".encode()) if prompt.endswith(b" ") else None
    os.close(terminal), os.close(inner)
    file = tmp_path / "rig.users.json"
    assert (process.returncode, PASSWORD.encode() in shown + file.read_bytes()) == (0, False)
    assert (stat.S_IMODE(file.stat().st_mode), "$argon2id$" in file.read_text()) == (0o600, True)
    assert Users(Rig(config)).read()["anna"].has_password(PASSWORD)
    assert "8 to 200" in run("user", config, "ben", "--role", "viewer", cold=True, input="short\n", code=2).stderr
    assert "no users" in run("user", config, "Anna", "--remove", "--open").stdout
