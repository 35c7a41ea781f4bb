"""The names of a keystore's files, and how they are written."""

import os
import tempfile
from pathlib import Path

from schemas.errors import InputError

CERTIFICATE = "cert.pem"
KEY = "key.pem"
PERMISSIONS = "permissions.p7s"
GOVERNANCE = "governance.p7s"
IDENTITY_CA = "identity_ca.cert.pem"
PERMISSIONS_CA = "permissions_ca.cert.pem"
BULLETIN = "bulletin.pb"
SITE = "site.p7s"
MEMBERS = "members"
"""A folder with the latest card of everyone who was ever enrolled."""
HOST = "host"
"""In a guest fleet's keystore and enclaves: a folder with the public files of the site's owner."""

PUBLIC_MODE = 0o644
PRIVATE_MODE = 0o600


def write_whole(path: Path, data: bytes, mode: int = PUBLIC_MODE, replace: bool = True) -> None:
    """A reader, or a machine that loses power, sees the old file or the new one."""
    descriptor, draft = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    try:
        with os.fdopen(descriptor, "wb") as file:
            os.fchmod(descriptor, mode)
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        (os.replace if replace else os.link)(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def write_key(path: Path, pem: bytes) -> None:
    """For its owner's eyes only, and never over another key."""
    try:
        write_whole(path, pem, PRIVATE_MODE, replace=False)
    except FileExistsError:
        if path.read_bytes() != pem:
            raise InputError(f"{path}: a private key is there already, and it is never overwritten") from None
