"""Keep other web sites from using the dashboard through the user's browser."""

import ipaddress
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # Dash and Plotly need inline scripts and styles. Nothing may load from another host.
    "Content-Security-Policy": (
        "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'self'"
    ),
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def guarded(app: WSGIApplication, *, local: bool) -> WSGIApplication:
    """Check Origin always, and Host too when only this machine should connect."""

    def answer(environ: WSGIEnvironment, respond: StartResponse) -> Iterable[bytes]:
        def respond_safely(status: str, headers: list[tuple[str, str]], *more: Any) -> Any:
            others = [header for header in headers if header[0] not in _HEADERS]
            return respond(status, [*others, *_HEADERS.items()], *more)

        if refusal := _refusal(environ, local):
            respond_safely("403 Forbidden", [("Content-Type", "text/plain; charset=utf-8")])
            return [refusal.encode()]
        return app(environ, respond_safely)

    return answer


def _refusal(environ: WSGIEnvironment, local: bool) -> str | None:
    host, origin = environ.get("HTTP_HOST", ""), environ.get("HTTP_ORIGIN")
    try:
        name, origin_host = urlsplit(f"//{host}").hostname, urlsplit(origin or "").netloc
    except ValueError:
        return "The request's Host or Origin is malformed."
    # A foreign Host on loopback is how DNS rebinding looks.
    if local and not (is_loopback(name or "") and is_loopback(environ.get("REMOTE_ADDR") or "::1")):
        return (
            "This gspviz serves its own machine only, as 127.0.0.1 or localhost. To serve "
            "others, start it with --host, or set GSPVIZ_PUBLIC=1 for a WSGI server."
        )
    if origin is not None and origin_host != host:
        return "The request came from another site. A proxy must pass Host on."
    return None
