"""The command line's way to an observer's HTTP API."""

import argparse
import http.client
import json
import os
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from console.observer.credential import read_token
from schemas.errors import InputError

DEFAULT_URL = "http://127.0.0.1:8080"
DEFAULT_TOKEN_FILE = Path("observer/token")
TIMEOUT_S = 120


def add_observer_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reaching the observer")
    group.add_argument(
        "--observer",
        metavar="URL",
        default=os.environ.get("GIVEWAY_OBSERVER", DEFAULT_URL),
        help=f"its address; default: $GIVEWAY_OBSERVER or {DEFAULT_URL}",
    )
    group.add_argument(
        "--token-file",
        metavar="FILE",
        type=Path,
        default=os.environ.get("GIVEWAY_TOKEN_FILE"),
        help=f"needed to change anything; default: $GIVEWAY_TOKEN_FILE or ./{DEFAULT_TOKEN_FILE}",
    )


class Client:
    """It quotes each piece of a path. No redirect or proxy takes the token anywhere else."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._url = arguments.observer if "://" in arguments.observer else f"http://{arguments.observer}"
        self._token_file: Path | None = arguments.token_file

    def read(self, *pieces: object, **query: object) -> Any:
        return self._request("GET", pieces, query, None, {})

    def write(self, method: str, *pieces: object, content: object = None, **query: object) -> Any:
        """`content` is a file's bytes, or else is sent as JSON."""
        headers = {"Authorization": f"Bearer {self._token()}", "Content-Type": "application/octet-stream"}
        if not isinstance(content, bytes):
            content, headers["Content-Type"] = json.dumps(content).encode(), "application/json"
        return self._request(method, pieces, query, content, headers)

    def _token(self) -> str:
        if self._token_file:
            return read_token(self._token_file)
        # The demo hands its token to this machine.
        if token := self.read("session").get("token"):
            return str(token)
        if DEFAULT_TOKEN_FILE.exists():
            return read_token(DEFAULT_TOKEN_FILE)
        raise InputError("give --token-file: the file `token` in the observer's data folder")

    def _request(
        self,
        method: str,
        pieces: tuple[object, ...],
        query: dict[str, object],
        body: bytes | None,
        headers: dict[str, str],
    ) -> Any:
        if "" in pieces:
            raise InputError("a name cannot be empty")
        path = "/".join(quote(str(piece), safe="", errors="replace") for piece in pieces)
        given = urlencode({key: value for key, value in query.items() if value is not None}, errors="replace")
        try:
            target = urlsplit(self._url)
            if target.scheme not in ("http", "https") or not target.hostname:
                raise InputError(f"{self._url}: not an address such as {DEFAULT_URL}")
            kind = http.client.HTTPSConnection if target.scheme == "https" else http.client.HTTPConnection
            connection = kind(target.netloc, timeout=TIMEOUT_S)
            try:
                connection.request(method, f"{target.path.rstrip('/')}/api/v1/{path}?{given}", body, headers)
                response = connection.getresponse()
                data = response.read()
            finally:
                connection.close()
        except (OSError, ValueError, http.client.HTTPException) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"{self._url}: no observer answers ({cause}); --observer names another"
            ) from None
        return self._answer(response.status, data)

    def _answer(self, status: int, data: bytes) -> Any:
        try:
            answer = json.loads(data)
            if status == 200:
                return answer
            raise InputError(answer["detail"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._url}: the answer (HTTP {status}) is not an observer's") from None
