"""The scheduler and its web server, from start to finish."""

import errno
import logging
import socket
import ssl
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import uvicorn

from ...analysis.errors import InputError
from ...procedures.errors import RunFailed
from .api import create_app
from .scheduler import Scheduler

LOG_NAME = "actions.log"


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls_cert: Path | None = None
    tls_key: Path | None = None


@contextmanager
def logging_to(path: Path) -> Iterator[None]:
    handler, log = logging.FileHandler(path, encoding="utf-8"), logging.getLogger(__package__)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    with closing(handler):
        try:
            yield
        finally:
            log.removeHandler(handler)


@contextmanager
def serving(
    scheduler: Scheduler, token: str, address: Address
) -> Iterator[tuple[str, threading.Thread]]:
    """Gives its URL and its thread. Nothing starts unless it can be stopped from there."""
    config = uvicorn.Config(
        create_app(scheduler, token),
        lifespan="off",
        ws="none",
        log_config=None,
        log_level=logging.ERROR,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=2,
        ssl_certfile=address.tls_cert,
        ssl_keyfile=address.tls_key,
    )
    try:
        config.load()
    except (ssl.SSLError, OSError) as error:
        raise InputError(f"--tls-cert or --tls-key cannot be used ({error}).") from None
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    server = uvicorn.Server(config)
    with ExitStack() as opened:
        listener = opened.enter_context(_listen(address))
        thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
        with scheduler.lock:  # no request is answered before the queue has been recovered
            thread.start()
            opened.callback(thread.join, 10)
            opened.callback(setattr, server, "should_exit", True)
            while not server.started:
                if not thread.is_alive():
                    raise RunFailed("The web server did not start.")
                time.sleep(0.01)
            scheduler.start()
        opened.callback(scheduler.close)
        host = f"[{address.host}]" if ":" in address.host else address.host
        yield f"http{'s' * config.is_ssl}://{host}:{listener.getsockname()[1]}", thread


def _listen(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server((address.host, address.port), family=family)
    except (OSError, OverflowError) as error:
        in_use = getattr(error, "errno", None) == errno.EADDRINUSE
        raise InputError(
            f"Port {address.port} is in use. Give another --port."
            if in_use
            else f"Cannot listen on {address.host}, port {address.port} ({error})."
        ) from None
