"""gspviz as it is served, with what a test needs to see inside its processes.

Each answer names its worker, and each computation and each use of a network address is logged.
While the file `brake` exists, every fold takes a while.
"""

import logging
import os
import sys
import time
from pathlib import Path

from flask import Flask, request_finished

from gspviz.cache import layers

_ADDRESS_ARGUMENT = {
    "socket.connect": 1,
    "socket.sendto": 1,
    "socket.getaddrinfo": 0,
    "socket.gethostbyname": 0,
}


def _log_address(event, arguments):
    if event in _ADDRESS_ARGUMENT:
        address = arguments[_ADDRESS_ARGUMENT[event]]
        logging.warning("%s %s", event, address[0] if isinstance(address, tuple) else address)


def _brake(record):
    if record.getMessage().startswith("computed fitted") and Path("brake").exists():
        time.sleep(0.2)
    return True


def _name_worker(_: Flask, response):
    response.headers["X-Worker"] = str(os.getpid())


layers._REST_SECONDS = 0.5  # so that a store that is back is soon tried again
logging.basicConfig(format="%(process)d %(message)s")
logging.getLogger("gspviz.cache.layers").setLevel(logging.DEBUG)
logging.getLogger("gspviz.cache.layers").addFilter(_brake)
sys.addaudithook(_log_address)
request_finished.connect(_name_worker)

if __name__ == "__main__":
    from gspviz.cli.main import run

    run()
else:
    from app import server  # noqa: F401
