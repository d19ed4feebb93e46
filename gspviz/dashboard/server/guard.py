"""Keep other web sites from using the dashboard through the user's browser."""

import ipaddress
from urllib.parse import urlsplit

from flask import Flask, Response, request


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def install_guard(server: Flask, *, local: bool) -> None:
    """Check Origin always, and Host too when only this machine should connect.

    A foreign Host on loopback is how DNS rebinding looks.
    """

    @server.before_request
    def refuse_strangers() -> Response | None:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        try:
            name, origin_host = urlsplit(f"//{host}").hostname, urlsplit(origin or "").netloc
        except ValueError:
            return _refusal("The request's Host or Origin is malformed.")
        if local and not (is_loopback(name or "") and is_loopback(request.remote_addr or "::1")):
            return _refusal(
                "This gspviz serves its own machine only, as 127.0.0.1 or localhost. To serve "
                "others, start it with --host, or set GSPVIZ_PUBLIC=1 for a WSGI server."
            )
        if origin is not None and origin_host != host:
            return _refusal("The request came from another site. A proxy must pass Host on.")
        return None

    @server.after_request
    def add_headers(response: Response) -> Response:
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "same-origin"
        # Dash and Plotly need inline scripts and styles. Nothing may load from another host.
        response.headers["Content-Security-Policy"] = (
            "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'self'"
        )
        return response


def _refusal(message: str) -> Response:
    return Response(message, status=403, mimetype="text/plain")
