"""The token that HTTP clients must show before they change anything."""

import os
import re
import secrets
from pathlib import Path

from schemas.documents import read_text
from schemas.errors import InputError

_TOKEN = re.compile(r"[A-Za-z0-9._~-]{16,256}")


def read_token(path: Path) -> str:
    token = read_text(path, 4096).strip()
    if not _TOKEN.fullmatch(token):
        raise InputError(f"{path}: a token is 16 to 256 letters, digits or any of . _ ~ -")
    return token


def ensure_token(path: Path) -> str:
    """Makes one on the first run, readable by its owner only."""
    if not path.exists():
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(secrets.token_urlsafe(24) + "\n")
    return read_token(path)
