"""The folder that one member runs from: in the keystore, or on its own host."""

from pathlib import Path

from schemas.errors import InputError
from security import files
from security.authority import signing_request
from security.cards import Member
from security.signatures import as_pem, key_as_pem, new_key, read_key

REQUEST = "request.csr"


def link_shared_files(enclave: Path, is_guest: bool) -> None:
    public = [files.IDENTITY_CA, files.PERMISSIONS_CA, files.BULLETIN, *([] if is_guest else [files.SITE])]
    for name in public:
        (enclave / name).symlink_to(f"../../public/{name}")
    (enclave / files.GOVERNANCE).symlink_to(f"../{files.GOVERNANCE}")
    if is_guest:
        (enclave / files.HOST).symlink_to(f"../../{files.HOST}")


def export_enclave(enclave: Path, member: Member, out: Path) -> None:
    if not (enclave / files.CERTIFICATE).exists():
        raise InputError(f"{enclave}: missing; giveway keystore renew makes it again, without the key")
    if enclave.parents[1].resolve() in [out.resolve(), *out.resolve().parents]:
        raise InputError(f"{out}: export to a folder outside the keystore")
    if (out / files.KEY).exists() and read_key(out / files.KEY).public_key() != member.key:
        raise InputError(f"{out / files.KEY}: another private key is there, and it is never overwritten")
    out.mkdir(0o700, parents=True, exist_ok=True)
    for path in sorted([*enclave.iterdir(), *enclave.glob(f"{files.HOST}/*")]):
        target = out / path.relative_to(enclave)
        if path.name == files.KEY:
            if not target.exists():
                files.write_key(target, path.read_bytes())
        elif path.is_file() and not path.name.startswith("."):
            target.parent.mkdir(exist_ok=True)
            files.write_whole(target, path.read_bytes())


def request_enrolment(folder: Path, name: str) -> Path:
    """On the member's own host: makes its key, unless it has one, and a request to sign."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    if not (folder / files.KEY).exists():
        files.write_key(folder / files.KEY, key_as_pem(new_key()))
    files.write_whole(folder / REQUEST, as_pem(signing_request(name, read_key(folder / files.KEY))))
    return folder / REQUEST
