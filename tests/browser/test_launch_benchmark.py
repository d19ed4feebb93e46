from benchmarks import launch
from tests.deployment import processes


def test_the_window_closes_before_its_server_stops(browser, physionet, tmp_path, monkeypatch):
    """Or whatever the page is still loading fails, and spoils the measurement."""
    before, stop, windows = len(browser.contexts), processes.Process.stop, []

    def counting(server):
        windows.append(len(browser.contexts) - before)
        stop(server)

    monkeypatch.setattr(processes.Process, "stop", counting)
    launch._launch(browser, str(tmp_path), str(physionet / "S088"))
    assert windows == [0]
