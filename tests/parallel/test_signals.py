import signal

import pytest

from hpc_inchworm.parallel import signals


@pytest.fixture
def callers_handler():
    calls = []
    before = signal.signal(signal.SIGUSR1, lambda number, frame: calls.append(number))
    yield calls
    signal.signal(signal.SIGUSR1, before)


def test_answered_signal_is_used_up(callers_handler):
    with signals.listening():
        signal.raise_signal(signal.SIGUSR1)
        assert signals.stop_requested() and signals.answer() == "SIGUSR1"
    assert not signals.stop_requested() and not callers_handler


def test_unanswered_signal_reaches_the_callers_handler(callers_handler):
    with signals.listening():
        signal.raise_signal(signal.SIGUSR1)
        assert not callers_handler
    assert callers_handler == [signal.SIGUSR1] and not signals.stop_requested()


def test_second_ctrl_c_does_not_wait(monkeypatch):
    with pytest.raises(KeyboardInterrupt), signals.listening():
        signal.raise_signal(signal.SIGINT)
        assert signals.stop_requested()
        monkeypatch.setattr(signals, "_ECHO_SECONDS", -1)
        signal.raise_signal(signal.SIGINT)
    assert not signals.stop_requested()
