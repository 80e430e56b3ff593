"""Access control: accept only requests from the editor's own page."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from topline.editor.uploads import MAX_UPLOAD_BYTES

MAX_REQUEST_BYTES = 1_000_000
_HEADERS = {
    "content-security-policy": (
        "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
}


class Guard:
    """Refuses a foreign `Host` or `Origin`, a path without the token, and too large a request.

    The token is the first folder of the path, so that every relative address carries it. A cookie
    would also be sent to other programs on this machine, since cookies ignore the port.
    """

    def __init__(self, app: ASGIApp, *, port: int, token: str) -> None:
        self._app, self._token = app, token.encode()
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await (self._refusal(scope) or self._app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers = Headers(scope=scope)
        host = headers.get("host")
        if host not in self._hosts or headers.get("origin") not in (None, f"http://{host}"):
            return PlainTextResponse("The editor answers only its own page.", 403)
        token, _, route = scope["path"].removeprefix("/").partition("/")
        if not secrets.compare_digest(token.encode(errors="replace"), self._token):
            return PlainTextResponse("Open the whole address that `topline edit` printed.", 403)
        if "transfer-encoding" in headers:
            return PlainTextResponse("State the length of the request.", 411)
        limit = MAX_UPLOAD_BYTES if route == "upload" else MAX_REQUEST_BYTES
        if int(headers.get("content-length", 0)) > limit:
            return PlainTextResponse(f"The request is over {limit / 1e6:g} MB.", 413)
        return None
