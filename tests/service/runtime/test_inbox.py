from spraydoe.adapters.contract.messages import Message
from spraydoe.service.runtime.inbox import Inbox
from spraydoe.service.session.events import FromRig, Now, Tick


def test_ticks_go_on_under_a_stream_of_samples():
    now = 0.0
    inbox, ticks = Inbox(lambda: now), 0
    for _ in range(8):
        now += 1 / 16
        inbox.put_from_rig(FromRig(Message("rig/samples", b"{}"), Now(0, now)))
        ticks += inbox.take(with_rig=True).count(Tick())
    assert ticks == 4


def test_a_year_of_missed_ticks_is_one_tick():
    now = 0.0
    inbox = Inbox(lambda: now)
    now += 365 * 86_400
    assert (inbox.take(with_rig=True), inbox.take(with_rig=True)) == ([Tick()], [])
