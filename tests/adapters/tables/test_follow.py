"""Following a sensor's log. All rows are made up."""

import errno
import random
import tracemalloc
from pathlib import Path

import pytest

from spraydoe.adapters.parsing.columns import Column
from spraydoe.adapters.tables import history
from spraydoe.adapters.tables.follow import Follower
from spraydoe.engine import InputError
from support.oracle import CASES

RESPONSES = [Column("temperature", "°C"), Column("velocity", "m/s")]
TIMED, UNTIMED = "Time,temperature", "temperature"


class Log:
    """A log, its follower on a fake clock, and the samples that it has given."""

    def __init__(self, path):
        self.path, self.now, self.samples = path, 0.0, []

    def follow(self):
        self.follower = Follower(self.path, RESPONSES, lambda: self.now)

    def wait(self, seconds=0.1):
        for _ in range(round(seconds * 10)):
            self.now += 0.1
            self.samples += self.follower.poll()

    def write(self, *lines, mode="w"):
        with self.path.open(mode) as file:
            file.writelines(f"{line}\n" for line in lines)

    def append(self, *lines):
        self.write(*lines, mode="a")

    def measure(self, lines):
        for line in lines:
            self.append(line)
            self.wait()

    def sent(self):
        """The temperatures since the last call."""
        self.wait(2)
        samples, self.samples = self.samples, []
        return [sample["temperature"] for sample in samples]


@pytest.fixture
def log(tmp_path):
    return Log(tmp_path / "live.csv")


def temperatures(lines):
    return [float(line.rpartition(",")[2]) for line in lines]


def coarse(count, seed):
    return random.Random(seed).choices(["4.2", "4.3"], k=count)


def timed(values, start=0, per_second=1):
    seconds = (start + i // per_second for i in range(len(values)))
    return [f"14:{s // 60:02}:{s % 60:02},{value}" for s, value in zip(seconds, values, strict=True)]


FINE = [f"{1402 + i / 100:.2f}" for i in range(60)] + [f"{1602 + i / 100:.2f}" for i in range(20)]
SENSORS = {
    "timed": (TIMED, timed(FINE)),
    "timed and steady": (TIMED, timed(["4.2"] * 80)),
    "timed to the second": (TIMED, timed(coarse(80, 1), per_second=7)),
    "untimed": (UNTIMED, FINE),
    "untimed and coarse": (UNTIMED, coarse(80, 2)),
}


@pytest.mark.parametrize("was_sent", [True, False], ids=["sent", "there at the start"])
@pytest.mark.parametrize("kept", [60, 50, 12])
@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize("how", ["at once", "with the new rows", "caught halfway", "without its header"])
def test_of_a_log_that_is_written_again_only_the_new_rows_are_sent(log, how, sensor, kept, was_sent):
    header, rows = SENSORS[sensor]
    old, new = rows[:60], rows[60:]
    log.write(header, *([] if was_sent else old))
    log.follow()
    log.append(*(old if was_sent else []))
    assert log.sent() == temperatures(old) * was_sent

    log.write()
    log.wait()
    if how == "caught halfway":
        log.write(header, *old[-kept:-6])
        log.wait(3)
        log.append(*old[-6:])
    elif how == "without its header":
        log.write(*old[-kept:])
    else:
        log.write(header, *old[-kept:])
    if how == "with the new rows":
        log.append(*new)
    else:
        log.wait()
        log.measure(new)
    assert log.sent() == temperatures(new)


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_program_may_write_its_last_rows_anew_for_each_row(log, sensor):
    header, rows = SENSORS[sensor]
    log.follow()
    for count in range(1, 81):
        log.write(header, *rows[:count][-30:])
        log.wait()
    assert log.sent() == temperatures(rows)


@pytest.mark.parametrize(
    "again",
    [
        timed(FINE)[:60:2],
        timed(FINE)[59::-1],
        timed(FINE)[59:60],
        timed([float(value) for value in FINE[:60]]),
        timed([*FINE[:30], "1", *FINE[31:60]]),
    ],
    ids=["thinned", "reversed", "the last", "without trailing zeros", "edited"],
)
def test_old_rows_are_known_in_another_form(log, again):
    log.write(TIMED, *timed(FINE)[:60])
    log.follow()
    log.write(TIMED, *again, *timed(FINE)[60:])
    assert log.sent() == temperatures(FINE[60:])


@pytest.mark.parametrize(
    ("header", "old", "new"),
    [
        (TIMED, timed(["4.2"] * 60), timed(["4.2"] * 20, start=60)),
        (TIMED, timed(coarse(60, 3)), timed(coarse(60, 3)[:3] + coarse(17, 4))),
        (UNTIMED, coarse(60, 3), coarse(60, 3)[-2:] + coarse(18, 4)),
        (UNTIMED, ["4.2"] * 60, ["4.2"] * 20),
    ],
    ids=["later times", "the clock starts again", "no times", "no times and steady"],
)
def test_a_new_log_may_begin_like_the_old_one_by_chance(log, header, old, new):
    log.write(header, *old)
    log.follow()
    log.write(header)
    log.measure(new)
    assert log.sent() == temperatures(new)


def test_rows_written_just_before_a_rotation_are_sent(log):
    rows = timed(FINE)
    log.write(TIMED, *rows[:50])
    log.follow()
    log.append(*rows[50:60])
    log.path.rename(log.path.with_suffix(".1"))
    log.write(TIMED, *rows[60:])
    assert log.sent() == temperatures(rows[50:])


@pytest.mark.parametrize("hole", [0, 1000, 3 * 2**20])
def test_a_log_that_is_emptied_under_its_program_goes_on_without_a_header(log, hole):
    log.write(TIMED, *timed(FINE)[:60])
    log.follow()
    log.path.write_bytes(bytes(hole))
    log.measure(timed(FINE)[60:63])
    assert log.sent() == temperatures(FINE[60:63])


def test_memory_is_bounded_and_a_longer_log_is_still_not_sent_again(log, monkeypatch):
    monkeypatch.setattr(history, "MAX_REMEMBERED", 100)
    rows = [f"{i},{1400 + i / 1000}" for i in range(1520)]
    log.write(TIMED, *rows[:500])
    log.follow()
    tracemalloc.start()
    log.append(*rows[500:1500])
    log.wait()
    snapshot = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, history.__file__)])
    tracemalloc.stop()
    assert sum(trace.size for trace in snapshot.traces) < 10_000
    assert len(log.sent()) == 1000

    log.write(TIMED, *rows[:700])
    log.wait()
    log.append(*rows[700:])
    assert log.sent() == temperatures(rows[1500:])


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(
    ("padding", "size", "end"),
    [("\0", 2**16, ""), ("\0", 60, ""), ("\0", 2**21, ""), (" ", 2**16, ""), (" ", 60, ""), (" ", 999, "\r\n")],
)
def test_each_row_that_overwrites_padding_is_sent_once(log, encoding, padding, size, end):
    rows = ["1501.5", "1501.5", "1502.5", "1501.5"] * 2
    content = "\r\n".join(["Plume log", "Time;Temperature [°C]", *(f"0;{row}" for row in rows), ""]).encode(encoding)
    log.path.write_bytes((padding * size + end).encode(encoding.removesuffix("-sig")).removeprefix(b"\xff\xfe"))
    log.follow()
    step = 2 if size < 1000 else 40
    with log.path.open("r+b", buffering=0) as file:
        for start in range(0, len(content), step):
            file.write(content[start : start + step])
            log.wait()
    assert log.sent() == temperatures(rows)


def test_each_row_is_read_by_the_header_above_it(log):
    log.follow()
    log.path.write_bytes((CASES / "files" / "log_two_headers.csv").read_bytes())
    log.wait()
    assert [s["velocity"] for s in log.samples] == [777.6, 779.2, 778.1, 777.3, 779.0, 778.8, 777.9, 778.5]
    assert log.sent() == [1526.2, 1528.4, 1525.9, 1527.7, 1528.1, 1526.5, 1527.6, 1526.4]

    log.follow()
    log.measure(["14:00:32,770,1501", "Temperature;Nr", "1502,5;7", "Nr,Time,velocity,temperature", "8,9,770,1503"])
    assert log.sent() == [1501, 1502.5, 1503]


@pytest.mark.parametrize("header", [["Time,temperature [K]"], ["Time,temperature", "s,K"], ["Time,pressure"]])
def test_rows_under_a_header_that_does_not_fit_are_left_out_with_a_warning(log, header, caplog):
    log.follow()
    log.measure([TIMED, "1,1501", *header, "2,1775", TIMED, "3,1503"])
    assert log.sent() == [1501, 1503]
    assert "No row is sent until the next header" in caplog.text


def test_a_title_that_names_a_response_is_not_taken_for_the_header(log):
    log.follow()
    log.measure(["Temperature log of booth 2", "Nr;Temperature", "1;1501,5", "# temperature; checked", "2;1502,5"])
    assert log.sent() == [1501.5, 1502.5]


@pytest.fixture
def failing(monkeypatch):
    """Makes reading fail, as a lock does on Windows. Windows itself is untried."""

    def failing(log, error, seconds):
        def refuse(*_, **__):
            raise error

        with monkeypatch.context() as patch:
            patch.setattr(Path, "open", refuse)
            if not hasattr(log, "follower"):
                log.follow()
            log.wait(seconds)

    return failing


LOCKED = PermissionError(errno.EACCES, "The file is being used by another process")
ERRORS = [LOCKED, OSError(errno.EINVAL, "The network name is no longer available"), FileNotFoundError()]


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize(("seconds", "expected"), [(2, [1501, 1502]), (30, [1502])])
def test_rows_that_could_not_be_read_are_sent_soon_or_never(log, failing, caplog, error, seconds, expected):
    log.write(TIMED, "0,1400")
    log.follow()
    log.append("1,1501")
    failing(log, error, seconds)
    log.wait()
    log.append("2,1502")
    assert log.sent() == expected
    assert ("1 rows of" in caplog.text) == (seconds == 30)


def test_a_log_that_is_locked_at_the_start_is_history_all_the_same(log, failing, caplog):
    log.write(TIMED, "0,1400")
    failing(log, LOCKED, 1)
    log.wait()
    log.append("1,1501")
    assert log.sent() == [1501]
    assert caplog.text.count("used by another process") == 1


def test_a_log_that_appears_after_a_long_time_is_sent(log):
    log.follow()
    for row in (1501, 1502):
        log.wait(30)
        log.write(UNTIMED, row)
        assert log.sent() == [row]
        log.path.unlink()


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a file"):
        Follower(tmp_path, RESPONSES)
