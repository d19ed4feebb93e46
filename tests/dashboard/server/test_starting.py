import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from werkzeug.test import Client

from gspviz import create_server
from gspviz.dashboard.server.starting import Starting

PAGE = {"Accept": "text/html"}


def files_of(html):
    return set(re.findall(r'(?:src|href)="([^"]+)"', html))


@pytest.fixture
def starting():
    made = Starting()
    made.serve_files(local=True)
    return made


def test_the_early_page_is_the_real_one_and_all_its_files_are_served_early(starting):
    early, whole = Client(starting), create_server(["demo"]).test_client()
    html, real = (client.get("/spectrum", headers=PAGE).text for client in (early, whole))
    assert files_of(html) >= files_of(real)
    assert set(re.findall("<script>.*?</script>", real, re.S)) <= set(
        re.findall("<script>.*?</script>", html, re.S)
    )
    for address in files_of(html) - {"/api/config.js"}:
        with early.get(address) as first, whole.get(address) as second:
            assert first.status_code in (200, 204), address
            assert first.data == second.data, address


def test_everything_else_waits_for_the_whole_app(starting):
    with ThreadPoolExecutor() as pool:
        asked = [
            pool.submit(Client(starting).get, path, headers=headers)
            for path, headers in (("/api/config.js", {}), ("/export/graph.none", PAGE))
        ]
        assert "Starting…" in Client(starting).get("/", headers=PAGE).text
        assert not any(future.done() for future in asked)
        starting.serve_all(create_server(["demo"]))
        config, refused = (future.result() for future in asked)
    assert '"overview": {"title": "Overview"' in config.text
    assert refused.status_code == 400


def test_the_early_page_has_the_guard(starting):
    assert Client(starting).get("/", headers=PAGE | {"Host": "other.test"}).status_code == 403
