"""`serve`: checks what can go wrong before the model is loaded, then listens."""

import os
import socket
import sys
from collections.abc import Callable, Iterable
from importlib.util import find_spec

from relcsp.model.errors import InputError, UnsupportedError
from relcsp.space.space import Space


def serve(
    space: Space | Callable[[], Space],
    host: str = "127.0.0.1",
    port: int = 8000,
    *,
    title: str = "relcsp",
    watch: str | os.PathLike[str] | None = None,
    allowed_hosts: Iterable[str] = (),
    time_limit: float = 10,
) -> None:
    """Serve a configurator page and its JSON API until interrupted. Port 0 takes any free one.

    `space` may be a function that makes the space. It is called again whenever the file or folder `watch`
    changes. `allowed_hosts` are further names by which clients may call this server. `time_limit` is for
    each request.
    """
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise UnsupportedError("serving needs FastAPI and Uvicorn: install relcsp with its extra `serve`")
    import uvicorn

    from relcsp.serving.api import application
    from relcsp.serving.guard import Hosts
    from relcsp.serving.source import Source

    if not isinstance(time_limit, int | float) or not time_limit > 0:
        raise InputError(f"the time limit of a request must be a number of seconds, not {time_limit!r}")
    with _listener(host, port) as listener:
        source = Source(space if callable(space) else lambda: space, watch)
        address, port = listener.getsockname()[:2]
        app = application(source, title, Hosts.of(address, [host, *allowed_hosts]), time_limit)
        shown = f"[{address}]" if ":" in address else address
        print(f"Serving {title} at http://{shown}:{port}/ (Ctrl-C stops it)", file=sys.stderr, flush=True)
        config = uvicorn.Config(app, log_level="warning", server_header=False, timeout_graceful_shutdown=1)
        with source.watched():
            uvicorn.Server(config).run([listener])


def _listener(host: str, port: int) -> socket.socket:
    if not isinstance(port, int) or not 0 <= port < 2**16:
        raise InputError(f"the port must be a whole number from 0 to 65535, not {port!r}")
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, TypeError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(f"cannot listen on {host}, port {port}: {cause}") from None
    # Connections inherit this. Without it a short answer waits for the client's delayed acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
