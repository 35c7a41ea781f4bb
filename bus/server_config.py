"""A NATS server's configuration, made from the same signed documents that receivers go by.

The server demands a certificate, maps it to a user, and gives that user its permissions. Members that are
revoked or expired are left out, so a reload ends their connections.
"""

import ipaddress
import json
import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cryptography import x509

from bus.process import LOOPBACK
from bus.server import mqtt_replicas
from bus.server_rights import as_lists, mqtt_subjects, nats_permissions
from schemas.errors import InputError
from schemas.spelling import quoted
from schemas.vda5050.channel import MAX_MESSAGE_BYTES
from security import files
from security.authority import host_name, nats_user
from security.envelope import MAX_ENVELOPE_BYTES
from security.keystore import Keystore
from security.names import check_name
from security.signatures import (
    as_pem,
    key_as_pem,
    key_hash,
    new_key,
    public_key_of,
    read_certificate,
    read_key,
)

LOCAL_HOSTS = (LOOPBACK, "::1", "localhost")
TLS_TIMEOUT_S = 10
MAX_PAYLOAD_BYTES = max(MAX_ENVELOPE_BYTES, MAX_MESSAGE_BYTES) + 4096
"""Of an MQTT message the server counts the topic too, and it cuts off a client that sends more."""
CLIENT_CAS = "client_cas.pem"
_ANONYMOUS = "anonymous"


class ServerAddress(NamedTuple):
    name: str
    host: str
    """The name or address by which members and the other servers reach it."""
    port: int = 4222
    cluster_port: int = 6222
    mqtt_port: int | None = None


def server_settings(keystore: Keystore, mqtt_anonymous: bool = False) -> dict[str, Any]:
    """For a NatsCluster on this machine. Ask again, and reload, after each change to the keystore."""
    folder = _certify(keystore, "local", LOCAL_HOSTS).resolve()
    return _settings(keystore, folder, [folder], mqtt_anonymous)


def write_server_config(
    keystore: Keystore,
    folder: Path,
    servers: Sequence[ServerAddress] = (ServerAddress("nats-1", LOOPBACK),),
    mqtt_anonymous: bool = False,
    installed_at: Path | None = None,
) -> list[Path]:
    """Writes folder/NAME/nats.conf for each server, beside the keys that it names by their full paths.

    `installed_at` is where each server's own folder will be on its host, if it is not used where it is.
    """
    _check_servers(servers)
    sources = [_certify(keystore, server.name, [server.host, *LOCAL_HOSTS]) for server in servers]
    written = []
    for server, source in zip(servers, sources, strict=True):
        own = folder / server.name
        own.mkdir(0o700, parents=True, exist_ok=True)
        files.write_key(own / files.KEY, (source / files.KEY).read_bytes())
        for name in (files.CERTIFICATE, CLIENT_CAS):
            files.write_whole(own / name, (source / name).read_bytes())
        home = installed_at or own.resolve()
        settings = _settings(keystore, home, sources, mqtt_anonymous)
        _add_listeners(settings, server, servers, home)
        files.write_whole(
            own / "nats.conf", json.dumps(settings, indent=2, ensure_ascii=False).encode() + b"\n"
        )
        written.append(own / "nats.conf")
    return written


def _settings(
    keystore: Keystore, home: Path, cluster: Sequence[Path], mqtt_anonymous: bool
) -> dict[str, Any]:
    tls = {
        "cert_file": str(home / files.CERTIFICATE),
        "key_file": str(home / files.KEY),
        "ca_file": str(home / CLIENT_CAS),
        "timeout": TLS_TIMEOUT_S,
    }
    # A route is free of all permissions, and every vehicle has a certificate of the same CA.
    pins = [key_hash(public_key_of(read_certificate(source / files.CERTIFICATE))).hex() for source in cluster]
    return {
        "max_payload": MAX_PAYLOAD_BYTES,
        "tls": {**tls, "verify_and_map": True},
        "authorization": {"timeout": TLS_TIMEOUT_S, "users": [*_users(keystore), _anonymous_user(keystore)]},
        "cluster": {"tls": {**tls, "pinned_certs": pins}},
        "mqtt": {"no_auth_user": _ANONYMOUS} if mqtt_anonymous else {"tls": {**tls, "verify_and_map": True}},
    }


def _users(keystore: Keystore) -> list[dict[str, Any]]:
    trust, now_s = keystore.trust(), time.time()
    enrolled = [member for public in (keystore.public, *keystore.guests()) for member in public.members()]
    members = [member for member in enrolled if trust.stands(member) and now_s <= member.not_after_s]
    names = [member.name for member in members]
    return [
        {"user": nats_user(member.name, member.key), "permissions": nats_permissions(trust, member, names)}
        for member in members
    ]


def _anonymous_user(keystore: Keystore) -> dict[str, Any]:
    """Listed even where no listener leads to it, because a server with no users lets everyone in."""
    filters = [topic for role in keystore.policy().expand(["vda5050"]) for topic in role.mqtt]
    return {
        "user": _ANONYMOUS,
        "allowed_connection_types": ["MQTT"],
        "permissions": {
            "publish": as_lists(mqtt_subjects(filters, "publish"), []),
            "subscribe": as_lists(mqtt_subjects(filters, "subscribe"), []),
        },
    }


def _certify(keystore: Keystore, name: str, hosts: Sequence[str]) -> Path:
    """The server's folder in the keystore, brought up to date."""
    if keystore.fleet:
        raise InputError(
            f"{keystore.folder}: it is a guest's keystore, and the site's owner runs the servers"
        )
    folder, authority, hosts = (
        keystore.folder / "private/servers" / name,
        keystore.identity_ca,
        sorted({*hosts}),
    )
    with keystore.locked():
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / files.KEY).exists():
            files.write_key(folder / files.KEY, key_as_pem(new_key()))
        if _certified_hosts(folder / files.CERTIFICATE) != [host_name(host) for host in hosts]:
            certificate = authority.certify_server(name, read_key(folder / files.KEY).public_key(), hosts)
            files.write_whole(folder / files.CERTIFICATE, as_pem(certificate))
        guest_cas = [authority.confine(guest.fleet, guest.anchors.identity) for guest in keystore.guests()]
        files.write_whole(folder / CLIENT_CAS, b"".join(map(as_pem, [authority.certificate, *guest_cas])))
    return folder


def _certified_hosts(path: Path) -> list[x509.GeneralName]:
    if not path.exists():
        return []
    return list(read_certificate(path).extensions.get_extension_for_class(x509.SubjectAlternativeName).value)


def _add_listeners(
    settings: dict[str, Any], server: ServerAddress, servers: Sequence[ServerAddress], home: Path
) -> None:
    bound = server.host if server.host in LOCAL_HOSTS else "::" if ":" in server.host else "0.0.0.0"
    settings.update(server_name=server.name, listen=_address(bound, server.port))
    if len(servers) > 1:
        routes = [f"nats://{_address(one.host, one.cluster_port)}" for one in servers if one != server]
        settings["cluster"].update(name="giveway", listen=_address(bound, server.cluster_port), routes=routes)
    else:
        del settings["cluster"]
    if server.mqtt_port:
        replicas = mqtt_replicas(sum(bool(one.mqtt_port) for one in servers))
        settings["mqtt"].update(listen=_address(bound, server.mqtt_port), stream_replicas=replicas)
        settings["jetstream"] = {"store_dir": str(home)}
    else:
        del settings["mqtt"]


def _address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _check_servers(servers: Sequence[ServerAddress]) -> None:
    used: set[object] = set()
    for server in servers:
        check_name(server.name, "a server")
        if not _is_host(server.host):
            raise InputError(f"{quoted(server.host)} is not a host's name or address")
        ports = [server.port, server.cluster_port, *([server.mqtt_port] if server.mqtt_port else [])]
        if not all(0 < port < 2**16 for port in ports):
            raise InputError(f"the ports of {server.name} must be from 1 to 65535")
        for thing in [server.name, *(_address(server.host, port) for port in ports)]:
            if thing in used:
                raise InputError(f"{thing} is used twice among the servers")
            used.add(thing)


def _is_host(host: str) -> bool:
    try:
        return "%" not in str(ipaddress.ip_address(host))
    except ValueError:
        return len(host) < 254 and bool(re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*", host, re.ASCII))
