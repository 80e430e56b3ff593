"""Serve the page and its requests on 127.0.0.1."""

import secrets
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_type_hints

import msgspec
import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Mount, Route

from topline.editor.library import Library
from topline.editor.notices import as_text
from topline.editor.song import ConflictError, Song
from topline.editor.uploads import MAX_UPLOAD_BYTES
from topline.editor.web import answers
from topline.editor.web.guard import Guard
from topline.errors import ToplineError, UsageError

_PAGE = Path(__file__).parents[1] / "page"
_REPORT = Path(__file__).parents[2] / "lab" / "report"
_ASSETS = {
    **{path.name: path for path in _PAGE.iterdir()},
    **{f"shared/{path.name}": path for path in _REPORT.glob("*.js")},
    "": _PAGE / "index.html",
}
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_READING = (answers.state, answers.tile, answers.sound)
_ACTING = (
    *(answers.edit, answers.undo, answers.redo, answers.export),
    *(answers.candidates, answers.other, answers.beats, answers.score, answers.bookmark),
)
_PROGRESS_EVERY_S = 0.3


class Server:
    """The editor's server, listening from the moment it is made. Port 0 is any free one.

    Attributes:
        address: The page's address, with the token that every request needs.
    """

    def __init__(self, library: Library, *, port: int = 0) -> None:
        # asyncio sets TCP_NODELAY only if the protocol is named. Without it, answers wait 40 ms.
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        # On Windows, SO_REUSEADDR would bind to a port that is in use. Elsewhere it only allows a
        # restart on the same port without waiting.
        sharing = getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR)
        self._socket.setsockopt(socket.SOL_SOCKET, sharing, 1)
        try:
            self._socket.bind(("127.0.0.1", port))
            self._socket.listen()
        except OSError as error:
            self._socket.close()
            raise ToplineError(
                f"port {port}: cannot listen ({error.strerror}); give another --port, or none"
            ) from error
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self.address = f"http://127.0.0.1:{port}/{token}/"
        config = uvicorn.Config(
            Guard(_application(library, token), port=port, token=token),
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            log_level="warning",
            proxy_headers=False,
            timeout_graceful_shutdown=3,
        )
        self._uvicorn = uvicorn.Server(config)

    def run(self) -> None:
        """Answer requests until `stop` or a signal."""
        with self._socket:
            self._uvicorn.run([self._socket])

    def stop(self) -> None:
        """Make `run` return; for use from another thread."""
        self._uvicorn.should_exit = True


def _application(library: Library, token: str) -> Starlette:
    def summary(_: Request) -> Response:
        limit = MAX_UPLOAD_BYTES if library.uploads else None
        return _response({"count": len(library.recordings), "max_upload_bytes": limit})

    routes = [
        Route("/library", summary),
        _upload_route(library),
        Route("/songs", lambda _: _response(library.listing())),
        *(_song_route(library, answer, "GET") for answer in _READING),
        *(_song_route(library, answer, "POST") for answer in _ACTING),
        Route("/{name:path}", _asset),
    ]
    faults = dict.fromkeys(
        (ToplineError, msgspec.MsgspecError, UnicodeError, ClientDisconnect), _fault
    )
    return Starlette(routes=[Mount(f"/{token}", routes=routes)], exception_handlers=faults)


def _song_route(library: Library, answer: Callable[[Song, Any], Any], method: str) -> Route:
    """Serve a function of `answers` under its name. Until the song is open, report progress."""
    request_type = get_type_hints(answer)["request"]

    def respond(index: int, asked: Any) -> Response:
        opening = library.open(index)
        if song := opening.wait(_PROGRESS_EVERY_S if answer is answers.state else None):
            return _response(answer(song, asked))
        return _response({"analysed_s": opening.analysed_s, "length_s": opening.length_s}, 202)

    async def endpoint(request: Request) -> Response:
        if request.path_params["index"] >= len(library.recordings):
            raise HTTPException(404)
        if method == "GET":
            asked = msgspec.convert(dict(request.query_params), request_type, strict=False)
        else:
            asked = msgspec.json.decode(await request.body(), type=request_type)
        return await run_in_threadpool(respond, request.path_params["index"], asked)

    return Route(f"/songs/{{index:int}}/{answer.__name__}", endpoint, methods=[method])


def _upload_route(library: Library) -> Route:
    """Stream a recording from the request's body to disk, and answer with its index."""

    async def endpoint(request: Request) -> Response:
        if not (uploads := library.uploads):
            raise UsageError("this editor takes no uploads; run `topline edit` with no song")
        with uploads.receiving(request.query_params.get("name", "")) as received:
            with received.open("wb") as file:
                async for chunk in request.stream():
                    await run_in_threadpool(file.write, chunk)
            recording = await run_in_threadpool(uploads.keep, received)
        return _response({"index": library.add(recording)})

    return Route("/upload", endpoint, methods=["POST"])


async def _asset(request: Request) -> Response:
    """The files are small, so reading one costs less than handing that to a thread."""
    if not (path := _ASSETS.get(request.path_params["name"])):
        raise HTTPException(404)
    return Response(path.read_bytes(), media_type=_MEDIA_TYPES.get(path.suffix))


def _fault(_: Request, error: Exception) -> Response:
    is_servers = isinstance(error, ToplineError) and not isinstance(error, UsageError)
    status = 409 if isinstance(error, ConflictError) else 500 if is_servers else 400
    return _response({"error": as_text(error)}, status)


def _response(content: Any, status: int = 200) -> Response:
    if isinstance(content, bytes):
        return Response(content, status, media_type="application/octet-stream")
    return Response(msgspec.json.encode(content), status, media_type="application/json")
