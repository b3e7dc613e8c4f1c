"""No stop waits for what is not needed to deliver it, and no approval gains time by a daemon that stalls."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import datetime

from filelock import FileLock

from spraydoe.adapters.rig.rig import Rig
from spraydoe.adapters.store.database import Store
from spraydoe.service.runtime import turns
from spraydoe.service.runtime.daemon import serve
from support.labs import paper_config


def spraying(peer):
    peer.command("start_day")
    run_id = peer.wait("setpoint")["run_id"]
    peer.status(run_id, "spraying")
    peer.wait("state", phase="spraying")
    return run_id


def test_an_abort_does_not_wait_for_the_fits_of_a_daemon_that_starts(daemon, mosquitto, start, tmp_path):
    config, process, peer = daemon(mosquitto.settings)
    run_id = spraying(peer)
    process.kill()
    peer.wait("online", online=False, instance=None)
    peer.publish("operator/abort", {"id": "waited"}).wait_for_publish()
    mark = peer.mark()
    with ExitStack() as busy:  # every core is taken by another booth's fit
        for core in range(max(2, os.cpu_count())):
            busy.enter_context(FileLock(tmp_path / f"{core}.lock"))
        start("serve", config, env=os.environ | {turns.FOLDER: str(tmp_path)})
        peer.wait("cancel", mark, run_id=run_id, stop=True)
        assert peer.all("state", mark) == []
        peer.status(run_id, "aborted").wait_for_publish()
    assert peer.wait("reply", mark, id="waited")["ok"]
    assert (peer.wait("state", mark, phase="awaiting_approval")["paused"], peer.all("alarm")) == (True, [])


def test_an_abort_does_not_wait_for_a_disk_that_hangs(tmp_path, mosquitto, connect, cleanup, monkeypatch):
    stop, disk_works, commit = threading.Event(), threading.Event(), Store.commit
    monkeypatch.setattr(Store, "commit", lambda store: disk_works.wait() and commit(store))
    disk_works.set()
    rig, peer = Rig(paper_config(tmp_path, only=["temperature"], mqtt=mosquitto.settings)), connect(mosquitto.port)
    cleanup.enter_context(ThreadPoolExecutor()).submit(serve, rig, stop)
    cleanup.callback(lambda: (stop.set(), disk_works.set()))
    peer.wait("online", online=True)
    run_id = spraying(peer)
    disk_works.clear()
    peer.publish("operator/abort", {"id": "now"})
    peer.wait("cancel", run_id=run_id, stop=True)
    assert [reply for reply in peer.all("reply") if reply["id"] == "now"] == []  # that waits until it is stored
    peer.status(run_id, "aborted").wait_for_publish()
    disk_works.set()
    assert (peer.wait("state", phase="awaiting_approval")["paused"], peer.all("alarm")) == (True, [])


def test_the_time_that_an_approval_lies_with_a_frozen_daemon_counts_against_it(daemon, mosquitto):
    _, process, peer = daemon(mosquitto.settings, rig={"mode": "approve"})
    peer.command("start_day")
    run_id = peer.wait("state", phase="awaiting_approval")["run"]["run_id"]
    process.popen.send_signal(signal.SIGSTOP)
    peer.publish("operator/approve", {"run_id": run_id}).wait_for_publish()
    asked_by = time.time()
    time.sleep(2)  # the length of the freeze is the case
    process.popen.send_signal(signal.SIGCONT)
    assert datetime.fromisoformat(peer.wait("setpoint")["expires_at"]).timestamp() < asked_by + 10.5
