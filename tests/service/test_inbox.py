from spraydoe.adapters.mqtt import Message
from spraydoe.service.events import FromRig, Now, Tick
from spraydoe.service.inbox import Inbox


def test_ticks_go_on_under_a_stream_of_samples_when_the_scheduler_is_silent():
    now = 0.0
    inbox, ticks = Inbox(lambda: now), 0
    for _ in range(8):
        now += 0.25
        inbox.put_from_rig(FromRig(Message("rig/samples", b"{}"), Now(0, now)))
        ticks += inbox.take(with_rig=True).count(Tick())
    assert ticks == 4
