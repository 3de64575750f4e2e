"""Keeping other sites away from the server, and the page away from other sites."""

import re

from flask import Response, abort, request

# With any port, since an SSH tunnel may give the page another.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; media-src blob:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def refuse_strangers() -> None:
    """A site can make its own name lead to this machine, or make the browser send requests here."""
    host = request.headers.get("Host", "")
    if not _LOOPBACK.fullmatch(host):
        abort(403, "this server answers only to 127.0.0.1 and localhost")
    is_foreign = request.headers.get("Origin", f"http://{host}") != f"http://{host}" or (
        request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
    )
    # A link from elsewhere may lead to the page itself.
    if is_foreign and request.path != "/":
        abort(403, "this server answers only to its own page")


def confine(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response
