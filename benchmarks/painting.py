"""A stopwatch inside Chromium, from a key or click to the frame that shows its whole result."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from playwright.sync_api import Browser, Page, sync_playwright

from tests.browser.driver import Dashboard, launch_chromium

READY = "document.body?.dataset.state === 'ready'"
ALL_AT_STEP = (  # of the bare app
    "[...document.querySelectorAll('.js-plotly-plot')]"
    ".filter((plot) => plot.layout?.serial === {step}).length === {count}"
)
_REST_SECONDS = 0.15  # before each action, so that none pays for the one before

# A message posted from an animation frame arrives once that frame has been painted.
_PAINTED = """new Promise((resolve) => {
    const channel = new MessageChannel();
    channel.port1.onmessage = () => resolve(performance.now());
    const look = () => (CONDITION) ? channel.port2.postMessage(0) : requestAnimationFrame(look);
    requestAnimationFrame(look);
    setTimeout(() => resolve(null), 60000);
})"""
_STOPWATCH = """() => {
    const before = location.href, listening = new AbortController();
    window.stopwatch = new Promise((resolve) => {
        const start = async (event) => {
            listening.abort();
            const end = await PAINTED;
            resolve(end && (end - event.timeStamp) / 1000);
        };
        for (const type of ["keydown", "click"]) {
            addEventListener(type, start, {capture: true, signal: listening.signal});
        }
    });
}"""


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright, closing(launch_chromium(playwright)) as browser:
        yield browser


@contextmanager
def visiting(browser: Browser, url: str) -> Iterator[Dashboard]:
    """A new window with an empty browser cache. An error on the page spoils the measurement."""
    with closing(Dashboard(browser, url)) as dashboard:
        yield dashboard
        assert not (problems := dashboard.errors + dashboard.failures()), problems


def wait_until_painted(page: Page, condition: str) -> None:
    assert page.evaluate(_PAINTED.replace("CONDITION", condition)), f"never true: {condition}"


def time_to_paint(page: Page, action: Callable[[], object], condition: str) -> float:
    """Seconds. `condition` is JavaScript, and may use `before`, the address before the action."""
    page.evaluate(_STOPWATCH.replace("PAINTED", _PAINTED.replace("CONDITION", condition)))
    time.sleep(_REST_SECONDS)
    action()
    elapsed = page.evaluate("window.stopwatch")
    assert elapsed, f"never true: {condition}"
    return elapsed
