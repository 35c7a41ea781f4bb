"""What each action of `giveway keystore` does."""

import asyncio
import json
import re
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from schemas.errors import InputError
from schemas.site import Site
from schemas.spelling import quoted
from security import files
from security.audit import spell_time
from security.cards import Member
from security.enclaves import request_enrolment
from security.explain import explain, explain_file
from security.identity import Identity
from security.keystore import Keystore
from security.names import check_name
from security.signed_site import open_site
from security.trust import Trust

ROUTE_PORT_OFFSET = 2000
_SERVER_HINT = "NATS learns of it when its configuration is written again (giveway keystore server)"


def act(arguments: Namespace) -> int:
    if arguments.word in _OTHERS:
        return _OTHERS[arguments.word](arguments) or 0
    keystore = Keystore(arguments.folder)
    if getattr(arguments, "nats", None):
        from bus.connection import parse_urls

        arguments.nats = parse_urls(arguments.nats)
    _ON_KEYSTORE[arguments.word](keystore, arguments)
    return _publish(keystore, arguments) if getattr(arguments, "nats", None) else 0


def _init(arguments: Namespace) -> None:
    keystore = Keystore.create(arguments.folder, arguments.site_name, arguments.fleet)
    print(f"made {keystore.folder}; its roles are in {keystore.policy_path}")


def _request(arguments: Namespace) -> None:
    path = request_enrolment(arguments.folder, check_name(arguments.name, "a member"))
    print(
        f"wrote {path}; where the keystore is, run: giveway keystore enrol DIR {arguments.name} --request CSR"
    )


def _explain(arguments: Namespace) -> int:
    question = arguments.name, arguments.deed, arguments.subject, time.time()
    if arguments.folder.is_file():
        answer = explain_file(arguments.folder, *question, arguments.domain)
    else:
        answer = explain(Keystore(arguments.folder), *question)
    if arguments.json:
        print(json.dumps(answer._asdict()))
    else:
        verdict = "allowed" if answer.allowed else "denied"
        print(f"{verdict}: {arguments.name} {arguments.deed} {answer.subject}", *answer.reasons, sep="\n  ")
    return 0 if answer.allowed else 1


def _roles(arguments: Namespace) -> list[str]:
    return [role.strip() for roles in arguments.role or () for role in roles.split(",")]


def _summary(member: Member) -> str:
    return f"{member.name} ({', '.join(member.roles)}) until {spell_time(member.not_after_s)}"


def _enrol(keystore: Keystore, arguments: Namespace) -> None:
    enclave = keystore.enrol(
        arguments.name, _roles(arguments) or ["vehicle"], arguments.days, arguments.request
    )
    print(f"enrolled {_summary(keystore.member(arguments.name))} in {enclave}\n{_SERVER_HINT}")


def _renew(keystore: Keystore, arguments: Namespace) -> None:
    keystore.renew(arguments.name, arguments.days, _roles(arguments))
    print(f"renewed {_summary(keystore.member(arguments.name))}")
    _remind(arguments)


def _revoke(keystore: Keystore, arguments: Namespace) -> None:
    keystore.revoke(arguments.name)
    print(f"revoked {arguments.name} in bulletin {keystore.public.bulletin().number}")
    print(f"its floor stays blocked until an operator removes it (giveway vehicle remove)\n{_SERVER_HINT}")
    _remind(arguments)


def _export(keystore: Keystore, arguments: Namespace) -> None:
    out = keystore.export(arguments.name, arguments.out)
    has_key = (out / files.KEY).exists()
    print(f"wrote {out}" + ("" if has_key else f"; copy its files next to the {files.KEY} on that host"))


def _list(keystore: Keystore, arguments: Namespace) -> None:
    trust = keystore.trust() if not keystore.fleet else None
    members = [member for public in (keystore.public, *keystore.guests()) for member in public.members()]
    rows = [
        {
            "name": member.name,
            "state": _state_of(member, keystore, trust),
            "expires": datetime.fromtimestamp(member.not_after_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
            "serial": member.serial,
            "roles": member.roles,
        }
        for member in members
    ]
    if arguments.json:
        print(json.dumps(rows))
        return
    width = max((len(member.name) for member in members), default=0)
    for member, row in zip(members, rows, strict=True):
        print(f"{member.name:{width}}  {row['state']!s:7}  until {row['expires']}  {', '.join(member.roles)}")
    if not members:
        print("nobody is enrolled")


def _state_of(member: Member, keystore: Keystore, trust: Trust | None) -> str:
    if not (trust.stands(member) if trust else member.key_hash not in keystore.revoked_keys()):
        return "revoked"
    return "expired" if time.time() > member.not_after_s else "valid"


def _apply(keystore: Keystore, arguments: Namespace) -> None:
    changed, policy = keystore.apply_policy(arguments.policy), keystore.policy()
    print(
        f"the policy is in force in mode {policy.mode}; new permissions for {', '.join(changed) or 'nobody'}"
    )
    print(_SERVER_HINT)
    if unprotected := [topic for topic, protection in policy.protection.items() if protection == "NONE"]:
        print(
            f"warning: the broker can forge {', '.join(unprotected)}, whose protection is NONE",
            file=sys.stderr,
        )
    _remind(arguments)


def _sign_site(keystore: Keystore, arguments: Namespace) -> None:
    from schemas.maps.load import read_site

    (site, warnings), signed = read_site(arguments.site, arguments.level), keystore.public.site()
    earlier = signed and open_site(signed, keystore.public.anchors)
    if earlier and earlier.districts:
        # They say who remembers which floor, so a fleet keeps those that it was founded with.
        if site.districts and _areas(site) != _areas(earlier):
            raise InputError(f"{arguments.site}: its districts are not those that the fleet was founded with")
        site = site.model_copy(update={"districts": earlier.districts, "founders": earlier.founders})
    if earlier and arguments.next_revision:
        site = site.model_copy(update={"revision": max(site.revision, earlier.revision + 1)})
    if not site.districts:
        warnings.append("the site has no districts, so no witness can grant floor on it")
    keystore.sign_site(site)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"signed revision {site.revision} of {site.name}")
    if earlier:
        _remind(arguments)


def _areas(site: Site) -> list[object]:
    return [(district.name, district.bounds) for district in site.districts]


def _server(keystore: Keystore, arguments: Namespace) -> None:
    from bus.server_config import ServerAddress, write_server_config
    from bus.server_keeper import keep_server

    if arguments.mqtt_anonymous and not arguments.mqtt_port:
        raise InputError("--mqtt-anonymous needs --mqtt-port")
    servers = [
        ServerAddress(name, host, port, port + ROUTE_PORT_OFFSET, arguments.mqtt_port)
        for name, host, port in map(_split_server, arguments.server or ["nats-1=127.0.0.1"])
    ]
    names = [server.name for server in servers]
    if arguments.to_run and arguments.to_run not in names:
        raise InputError(f"--run {quoted(arguments.to_run)} is none of the servers {', '.join(names)}")

    def write() -> list[Path]:
        return write_server_config(
            keystore, arguments.out, servers, arguments.mqtt_anonymous, arguments.installed_at
        )

    for path in write():
        print(f"wrote {path}", flush=True)
    if arguments.to_run is not None:
        index = names.index(arguments.to_run or names[0])
        print(f"running {names[index]} on port {servers[index].port} until Ctrl-C", flush=True)
        keep_server(keystore, lambda: write()[index], go_on=lambda: True)


def _split_server(text: str) -> tuple[str, str, int]:
    match = re.fullmatch(r"([^=]+)=(?:\[(.+)\]|([^:]+))(?::([0-9]{1,5}))?", text)
    if not match:
        raise InputError(f"--server {quoted(text)} is not NAME=HOST[:PORT], such as hub=10.0.0.2:4222")
    return match[1], match[2] or match[3], int(match[4] or 4222)


def _trust(keystore: Keystore, arguments: Namespace) -> None:
    fleet = keystore.trust_fleet(arguments.public)
    print(
        f"the fleet {fleet} may use the site; give it {keystore.public.folder} to join with\n{_SERVER_HINT}"
    )
    _remind(arguments)


def _distrust(keystore: Keystore, arguments: Namespace) -> None:
    keystore.distrust_fleet(arguments.fleet)
    print(f"the fleet {arguments.fleet} is shut out\n{_SERVER_HINT}")
    _remind(arguments)


def _join(keystore: Keystore, arguments: Namespace) -> None:
    keystore.join_site(arguments.public)
    print(f"the fleet {keystore.fleet} has joined the site {keystore.site_name}")


def _remind(arguments: Namespace) -> None:
    if not arguments.nats:
        print(f"to tell a running fleet: giveway keystore publish {arguments.folder} --nats URL")


def _publish(keystore: Keystore, arguments: Namespace) -> int:
    from bus.courier import deliver

    courier = keystore.member(arguments.courier) if arguments.courier else _likeliest_courier(keystore)
    identity = Identity(keystore.enclave(courier.name))
    receipts = asyncio.run(deliver(keystore.news(), identity, arguments.nats, not arguments.no_tls))
    if receipts.current:
        print(f"up to date: {', '.join(receipts.current)}")
    elif not receipts.behind:
        print("giveway: no member answered, so none is known to have the change", file=sys.stderr)
    if receipts.behind:
        print(f"giveway: still behind: {', '.join(receipts.behind)}", file=sys.stderr)
    return 1 if receipts.behind or not receipts.current else 0


def _likeliest_courier(keystore: Keystore) -> Member:
    revoked = keystore.revoked_keys()
    usable = [
        member
        for member in keystore.members()
        if member.key_hash not in revoked
        and time.time() < member.not_after_s
        and (keystore.enclave(member.name) / files.KEY).exists()
    ]
    if not usable:
        raise InputError(
            f"{keystore.folder}: it holds no valid member's key to connect with; enrol an operator"
        )
    return max(usable, key=lambda member: "operator" in member.roles)


_OTHERS: dict[str, Callable[[Namespace], int | None]] = {
    "init": _init,
    "request": _request,
    "explain": _explain,
}
_ON_KEYSTORE: dict[str, Callable[[Keystore, Namespace], None]] = {
    "enrol": _enrol,
    "renew": _renew,
    "revoke": _revoke,
    "export": _export,
    "list": _list,
    "apply": _apply,
    "sign-site": _sign_site,
    "server": _server,
    "trust": _trust,
    "distrust": _distrust,
    "join": _join,
    "publish": lambda keystore, arguments: None,
}
