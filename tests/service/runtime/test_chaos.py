"""`kill -9` at random moments, with real Mosquitto. `make chaos` runs this long."""

import json
import os
import random
import sqlite3
import threading
import time
from collections import Counter, defaultdict
from itertools import count

from spraydoe.adapters.mqtt.connection import Endpoint
from spraydoe.adapters.rig.rig import Rig
from spraydoe.adapters.simulation.running import build_rig, run_on_broker
from spraydoe.adapters.store.database import Store
from support.cable import PUBACK, PUBLISH, Cable, topic_of
from support.labs import CENTER, paper_config
from support.packed import samples_in
from support.processes import eventually

DAEMON_KILLS, BROKER_KILLS = int(os.environ.get("DAEMON_KILLS", 6)), int(os.environ.get("BROKER_KILLS", 1))


class Wiretap(Cable):
    """Stands between the daemon and the broker, and notes each message that the daemon acknowledges."""

    def __init__(self, broker_port):
        self.acknowledged = []
        super().__init__(broker_port)

    def lets_pass(self, header, body, is_inward, memory):
        if is_inward and header[0] >> 4 == PUBLISH and header[0] & 2:
            end = 2 + len(topic_of(body))
            memory[body[end : end + 2]] = (topic_of(body).decode(), body[end + 2 :])
        elif not is_inward and header[0] >> 4 == PUBACK:
            self.acknowledged.append(memory.pop(body))
        return True


def operate(peer, approved, stop):
    """An operator who keeps the days going, and approves each proposal once it is shown."""
    while not stop.wait(0.05):
        state = next((payload for kind, payload in reversed(peer.heard) if kind == "state"), None)
        if state is None or not peer.client.is_connected():
            continue
        if state["phase"] in ("idle", "done"):
            peer.publish("operator/start_day", {})
        elif state["paused"]:
            peer.publish("operator/resume", {})
        elif state["phase"] == "awaiting_approval":
            approved.add(state["run"]["run_id"])
            peer.publish("operator/approve", {"run_id": state["run"]["run_id"]})


def test_nothing_acknowledged_is_lost_and_nothing_is_doubled_or_unasked(tmp_path, mosquitto, start, connect, cleanup):
    tap, rng, stop = Wiretap(mosquitto.port), random.Random(0), threading.Event()
    cleanup.callback(tap.listener.close)
    options = {
        "only": ["temperature"],
        "rig": {"mode": "approve"},
        "run": {"resend_s": 0.2, "accept_timeout_s": 3, "run_timeout_s": 3},
    }
    daemon = start("serve", paper_config(tmp_path, mqtt={"embedded": False, "port": tap.port}, **options))
    rig = Rig(paper_config(tmp_path / "rig", mqtt=mosquitto.settings, **options))
    simulated, peer, approved = build_rig(rig, speed=20), connect(mosquitto.port), set()
    sent, commanded, sprayed, step = defaultdict(dict), set(), Counter(), simulated.step

    def recording(now, wall, heard):
        commanded.update(message["run_id"] for topic, message in heard if topic == "service/setpoint")
        outgoing = step(now, wall, heard)
        for sample in (s for topic, batch in outgoing if topic == "rig/samples" for s in as_list(batch)):
            sent[sample["run_id"]][sample["seq"]] = sample["temperature"]
            sprayed[sample["run_id"]] += sample["seq"] == 0
        return outgoing

    simulated.step = recording
    cleanup.callback(stop.set)
    threading.Thread(target=run_on_broker, args=(simulated, Endpoint.of(rig.config, "rig"), stop), daemon=True).start()
    threading.Thread(target=operate, args=(peer, approved, stop), daemon=True).start()

    victims, near_broker_kill = [daemon] * DAEMON_KILLS + [mosquitto] * BROKER_KILLS, set()
    rng.shuffle(victims)
    for victim in victims:
        starts = daemon.log.count("Online at")
        if rng.random() < 0.85:  # the other kills hit a daemon that is still starting
            eventually(lambda starts=starts: daemon.log.count("Online at") > starts)
        time.sleep(rng.uniform(0, 0.9))  # the random moment
        victim.kill()
        victim.start()
        if victim is mosquitto:
            near_broker_kill |= set(list(sent)[-2:])
    done = len(peer.all("result"))
    eventually(lambda: len({result["run_id"] for result in peer.all("result")[done:] if result["counted"]}) >= 3)
    stop.set()
    daemon.kill()

    db = sqlite3.connect(tmp_path / "paper.sqlite")
    assert db.execute("PRAGMA integrity_check").fetchone() == ("ok",)
    rows = samples_in(db)
    stored = {(run_id, seq): values["temperature"] for run_id, seq, values in rows}
    statuses = {
        (run_id, json.loads(text)["state"])
        for run_id, text in db.execute("SELECT subject, text FROM events WHERE kind = 'status'")
    }
    acknowledged = [
        (topic, item)
        for topic, payload in tap.acknowledged
        if topic.endswith(("/rig/samples", "/rig/status"))
        for item in as_list(json.loads(payload))
    ]
    for topic, item in acknowledged:
        assert (
            (item["run_id"], item["seq"]) in stored
            if topic.endswith("samples")
            else (item["run_id"], item["state"]) in statuses
        )
    assert len(stored) == len(rows)
    assert all(sent[run_id][seq] == value for (run_id, seq), value in stored.items())
    finished = db.execute("SELECT run_id, samples, gap FROM runs JOIN results USING (run_id)").fetchall()
    assert all(count == len(sent[run_id]) or gap or run_id in near_broker_kill for run_id, count, gap in finished)
    assert set(sprayed.values()) == {1}
    assert commanded <= approved
    assert len({json.dumps(result) for result in peer.all("result")}) == len({r["run_id"] for r in peer.all("result")})
    assert "internal_error" not in daemon.log
    print(
        f"{DAEMON_KILLS} daemon kills, {BROKER_KILLS} broker kills: {len(finished)} runs finished "
        f"({sum(gap for *_, gap in finished)} with gap), {len(acknowledged)} acknowledged, {len(rows)} samples stored."
    )


def test_a_kill_loses_no_part_or_reading_that_was_acknowledged_and_none_moves_the_gun(
    tmp_path, mosquitto, start, connect, cleanup
):
    tap, rng, numbers = Wiretap(mosquitto.port), random.Random(0), count()
    cleanup.callback(tap.listener.close)
    options = {"only": ["temperature"], "watch": {}, "design": {"runs": 2}, "rig": {"mode": "approve"}}
    daemon = start("serve", paper_config(tmp_path, mqtt={"embedded": False, "port": tap.port}, **options))
    peer = connect(mosquitto.port)
    peer.wait("online", online=True)
    peer.command("start_day")
    for value in (1520, 1526):
        peer.command("record_run", settings=CENTER, responses={"temperature": value})
    peer.wait("state", phase="done")
    peer.command("end_day")

    kills = max(DAEMON_KILLS // 4, 2)
    for _ in range(kills):
        for _ in range(rng.randint(1, 6)):
            for seq in (next(numbers) for _ in range(8)):
                peer.publish("rig/samples", {"temperature": rng.gauss(1523, 10), "seq": seq})
            peer.publish("operator/start_part", {"part": f"part {seq}", "id": f"part {seq}"})
            peer.publish("operator/record_reading", {"responses": {"temperature": 1523}, "by": str(seq), "id": seq})
            time.sleep(rng.uniform(0, 0.15))  # the random moment
        starts = daemon.log.count("Online at")
        daemon.kill()
        daemon.start()
        eventually(lambda starts=starts: daemon.log.count("Online at") > starts)
    mark = peer.mark()
    peer.command("record_reading", responses={"temperature": 1500})
    peer.wait("reading", mark, responses={"temperature": 1500})
    daemon.kill()

    with Store.for_reading(tmp_path / "paper.sqlite") as store:
        parts, [day] = [part.part for part in store.parts()], store.days()
        readings, dropped = store.readings(day.name), sum(store.get("session")["dropped"].values())
        stored, known = samples_in(store.db), {each for (each,) in store.db.execute("SELECT reading_id FROM readings")}
    obeyed = [reply for reply in peer.all("reply") if reply["ok"]]
    assert {r["id"] for r in obeyed if r["command"] == "start_part"} <= set(parts) and len(set(parts)) == len(parts) > 0
    assert {r["id"] for r in obeyed if r["command"] == "record_reading" and r["id"].isdigit()} <= {
        r.by for r in readings
    }
    assert {each["reading_id"] for each in peer.all("reading")} <= {each.reading_id for each in readings}
    heard = {json.loads(payload)["seq"] for topic, payload in tap.acknowledged if topic.endswith("rig/samples")}
    assert len(heard - {seq for _, seq, _ in stored}) <= dropped and {owner for owner, *_ in stored} <= known
    assert len({seq for _, seq, _ in stored}) == len(stored) > 0
    assert (peer.all("setpoint"), peer.all("cancel"), "internal_error" in daemon.log) == ([], [], False)
    print(
        f"{kills} daemon kills in a shift: {len(parts)} parts, {len(readings)} readings, {len(stored)} samples stored."
    )


def as_list(payload):
    return payload if isinstance(payload, list) else [payload]
