import sys
import time

from dwjax._runtime import progress


def test_only_slow_work_on_a_terminal_shows(capsys, monkeypatch):
    def work(seconds):
        with progress.progress("fitting"):
            time.sleep(seconds)
        return capsys.readouterr().err

    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.3)
    assert work(0.5) == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert work(0) == "" and "fitting" in work(1)
