"""The shipped Mosquitto config and ACL, TLS, `check`, and the systemd unit."""

import os
import re
import shutil
import ssl
import subprocess

import pytest

from support.labs import paper_config
from support.oracle import ROOT
from support.processes import Mosquitto, free_port, required, run, run_json

ENVIRONMENT = (
    os.environ
    | {f"{user}_pw": f"{user}-secret" for user in ("spraydoe", "operator", "rig")}
    | {"wrong": "wrong-secret"}
)


def account(user, password=None):
    return {"username": user, "password_env": password or f"{user}_pw"}


@pytest.fixture
def secured(tmp_path, cleanup):
    return cleanup.enter_context(Mosquitto(tmp_path / "broker", secured=True))


def test_each_role_can_publish_only_its_own_topics(secured, connect):
    readers = [connect(secured.port, user=user, filters=["#"]) for user in ("spraydoe", "viewer")]
    own = {"spraydoe": "service/setpoint", "rig": "rig/status", "operator": "operator/start_day", "viewer": None}
    for user in own:
        peer = connect(secured.port, user=user)
        for topic in (*filter(None, own.values()), "check/end"):
            peer.publish(topic, {"from": user})
        for reader in readers:
            reader.wait("check/end", **{"from": user})
    passed = {(payload["from"], kind) for reader in readers for kind, payload in reader.heard if kind != "check/end"}
    assert passed == {("spraydoe", "setpoint"), ("rig", "rig/status"), ("operator", "operator/start_day")}


def test_a_day_runs_under_the_acl_and_no_password_is_logged(secured, start, connect, tmp_path):
    (tmp_path / "password").write_bytes(b"spraydoe-secret\r\n")
    accounts = {
        "username": "spraydoe",
        "password_file": "password",
        "operator": account("operator"),
        "rig": account("rig"),
    }
    config = paper_config(tmp_path, only=["temperature"], mqtt=secured.settings | accounts)
    daemon, rig = start("serve", config), start("simulate", config, "--speed", 50, env=ENVIRONMENT)
    viewer = connect(secured.port, user="viewer")
    viewer.wait("online", online=True)
    assert run_json("check", config, env=ENVIRONMENT)["ok"]
    assert not viewer.all("reply")
    run("ctl", config, "start_day", env=ENVIRONMENT)
    viewer.wait("state", phase="done")
    assert "secret" not in daemon.log + rig.log


@pytest.mark.parametrize(
    ("mqtt", "code", "words"),
    [
        (account("spraydoe", "wrong"), 1, "Check the username and password"),
        (account("spraydoe", "UNSET_NAME"), 2, "UNSET_NAME is not set"),
        (account("spraydoe") | {"operator": account("operator", "wrong")}, 1, "refused the user operator"),
        (account("spraydoe") | {"port": None}, 1, "Check the address"),
    ],
)
def test_check_names_a_wrong_password_or_address(secured, tmp_path, mqtt, code, words):
    mqtt = secured.settings | mqtt | ({"port": free_port()} if "port" in mqtt else {})
    done = run("check", paper_config(tmp_path, only=["temperature"], mqtt=mqtt), code=code, env=ENVIRONMENT)
    assert words in done.stdout
    assert "secret" not in done.stdout + done.stderr


def test_check_names_an_acl_that_does_not_cover_the_rig(secured, tmp_path):
    secured.kill()
    acl = tmp_path / "broker" / "acl"
    acl.write_text(acl.read_text().replace("/+/", "/another-rig/"))
    secured.start()
    config = paper_config(tmp_path, only=["temperature"], mqtt=secured.settings | account("spraydoe"))
    assert "ACL" in run("check", config, code=1, env=ENVIRONMENT).stdout


def certificates(folder):
    """By the manual's own recipe."""
    required("openssl")
    page = (ROOT / "docs/commissioning.md").read_text(encoding="utf-8")
    [recipe] = [block for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL) if "openssl req" in block]
    folder.mkdir(exist_ok=True)
    subprocess.run(["sh", "-ec", recipe], cwd=folder, check=True, capture_output=True)


def test_the_manuals_certificates_pass_the_strict_checks_of_newer_pythons(tmp_path):
    certificates(tmp_path)
    for name, purpose in (("broker.crt", "sslserver"), ("client.crt", "sslclient")):
        verify = ["openssl", "verify", "-x509_strict", "-purpose", purpose, "-CAfile", "ca.crt", name]
        done = subprocess.run(verify, cwd=tmp_path, capture_output=True, text=True)
        assert done.stdout == f"{name}: OK\n", done.stderr


def test_the_manuals_server_certificate_meets_apples_rules(tmp_path):
    certificates(tmp_path)
    command = ["openssl", "x509", "-in", "broker.crt", "-noout", "-text"]
    text = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    start, end = map(ssl.cert_time_to_seconds, re.findall(r"Not (?:Before|After) *: (.*)", text))
    assert end - start < 825 * 86_400  # both ends count
    for words in ("TLS Web Server Authentication", "DNS:booth-pc", "sha256WithRSAEncryption", "(2048 bit)"):
        assert words in text


def test_the_manuals_recipe_renews_the_certificates_under_the_same_ca(tmp_path):
    certificates(tmp_path)
    before = {name: (tmp_path / name).read_text() for name in ("ca.crt", "ca.key", "broker.crt")}
    certificates(tmp_path)
    assert [name for name, text in before.items() if (tmp_path / name).read_text() != text] == ["broker.crt"]


def test_tls_verifies_the_broker_and_presents_a_client_certificate(tmp_path, cleanup, start):
    certificates(tmp_path)
    certificates(tmp_path / "stranger")
    listener = f"cafile {tmp_path}/ca.crt\ncertfile {tmp_path}/broker.crt\nkeyfile {tmp_path}/broker.key"
    listener += "\nrequire_certificate true"
    broker = cleanup.enter_context(Mosquitto(tmp_path / "broker", secured=True, listener=listener))
    good = (
        broker.settings
        | account("spraydoe")
        | {"ca_file": "ca.crt", "cert_file": "client.crt", "key_file": "client.key"}
    )
    for change, code, words in (
        ({"ca_file": "stranger/ca.crt"}, 1, "not trusted"),
        ({"host": "localhost"}, 1, "mismatch"),
        ({"cert_file": None, "key_file": None}, 1, "client certificate"),
        ({"ca_file": "initial_day.csv"}, 2, "cannot be loaded as a certificate"),
    ):
        config = paper_config(tmp_path, only=["temperature"], mqtt=good | change)
        assert words in run("check", config, code=code, env=ENVIRONMENT).stdout
    config = paper_config(tmp_path, only=["temperature"], mqtt=good)
    start("serve", config, env=ENVIRONMENT).logged("Online at")
    assert run_json("ctl", config, "status", env=ENVIRONMENT)["phase"] == "idle"


@pytest.mark.parametrize("name", ["spraydoe", "spraydoe@", "spraydoe-bridge@"])
def test_systemd_accepts_the_unit(tmp_path, name):
    unit = shutil.copy(ROOT / f"deploy/systemd/{name}.service", tmp_path / f"{name}.service".replace("@", "@1"))
    done = subprocess.run([required("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0
    assert "spraydoe" not in done.stderr
