"""Make and look after a fleet's certificates, permissions and signed site.

  giveway keystore init keys
  giveway keystore enrol keys agv1
  giveway keystore enrol keys desk --role operator
  giveway keystore export keys agv1 /media/stick/agv1
  giveway keystore server keys nats --server hub=10.0.0.2
  giveway keystore explain keys agv1 publish cmd.to-agv2
  giveway keystore revoke keys agv1 --nats nats://10.0.0.2:4222

Members that run from the keystore's own enclaves notice a change and pass it on. Otherwise --nats, or the
action publish, takes it to the running fleet.
"""

import argparse
from pathlib import Path

from console.options import action_adder, add_json, add_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = action_adder(parser)

    def action(word: str, text: str, *aliases: str, folder: str = "the keystore") -> argparse.ArgumentParser:
        one = add(word, run, text, *aliases)
        one.add_argument("folder", metavar="DIR", type=Path, help=folder)
        return one

    init = action("init", "make a keystore with its two CAs")
    init.add_argument("--site-name", default="main", metavar="NAME", help="used in subjects; default: main")
    init.add_argument("--fleet", default="", metavar="NAME", help="for a guest fleet on another's site")

    enrol = action("enrol", "give a new member a certificate and permissions", "enroll")
    renew = action("renew", "give a member a new certificate and permissions, for the key that it has")
    revoke = action("revoke", "put a member's certificate on the revocation list")
    request = action(
        "request", "on a member's host: make its key and a signing request", folder="its enclave"
    )
    export = action("export", "copy what one member's host needs")
    for one in (enrol, renew, revoke, request, export):
        one.add_argument("name", metavar="NAME", help="the member")
    for one, default in ((enrol, "vehicle"), (renew, "those that it has")):
        one.add_argument(
            "--role", action="append", help=f"a role of the policy; repeatable; default: {default}"
        )
        one.add_argument("--days", type=float, default=365, help="how many days it lasts; default: 365")
    enrol.add_argument("--request", metavar="CSR", type=Path, help="certify the key of this signing request")
    export.add_argument("out", metavar="OUT", type=Path, help="a new folder, or this member's earlier export")

    listing = action("list", "show the members, their roles and their state")
    apply = action("apply", "sign the governance and permissions that a policy stands for")
    apply.add_argument(
        "policy", metavar="POLICY", type=Path, nargs="?", help="a YAML file; default: DIR/policy.yaml"
    )

    sign_site = action("sign-site", "sign the site that the fleet is to use")
    add_site(sign_site)
    sign_site.add_argument("--next-revision", action="store_true", help="number it after the one signed last")

    explain = action(
        "explain",
        "say why a subject is allowed (exit code 0) or denied (1)",
        folder="the keystore, or a DDS permissions file",
    )
    explain.add_argument("name", metavar="NAME", help="the member")
    explain.add_argument("deed", choices=["publish", "subscribe"], help="what it wants to do")
    explain.add_argument("subject", metavar="SUBJECT", help="a whole subject, or KIND or KIND.PLACE")
    explain.add_argument("--domain", type=int, default=0, help="in a DDS permissions file; default: 0")
    for one in (listing, explain):
        add_json(one)

    _add_server_arguments(action("server", "write the configuration of a NATS server or cluster"))

    trust = action("trust", "let a guest fleet use the site, or take note of its new members")
    join = action("join", "as a guest fleet: pin the CAs of the site's owner")
    for one in (trust, join):
        one.add_argument(
            "public", metavar="PUBLIC", type=Path, help="the public/ folder of the other keystore"
        )
    distrust = action("distrust", "shut a guest fleet out")
    distrust.add_argument("fleet", metavar="FLEET", help="the name that it was given with init --fleet")

    publish = action("publish", "take revocations, renewals, policy and site to a running fleet")
    for one in (renew, revoke, apply, sign_site, trust, distrust, publish):
        servers = "tell the running fleet by way of these servers, with commas between"
        one.add_argument("--nats", metavar="URL", required=one is publish, help=servers)
        one.add_argument(
            "--as", dest="courier", metavar="NAME", help="whose key connects; default: an operator"
        )
        one.add_argument("--no-tls", action="store_true", help="for a server without TLS")


def _add_server_arguments(server: argparse.ArgumentParser) -> None:
    server.add_argument("out", metavar="OUT", type=Path, help="gets a folder for each server")
    server.add_argument(
        "--server",
        action="append",
        metavar="NAME=HOST[:PORT]",
        help="repeat it for a cluster, whose routes use PORT + 2000; default: nats-1=127.0.0.1:4222",
    )
    server.add_argument("--mqtt-port", type=int, metavar="PORT", help="also listen for MQTT, for VDA 5050")
    server.add_argument(
        "--mqtt-anonymous", action="store_true", help="MQTT needs neither TLS nor a certificate"
    )
    where = server.add_mutually_exclusive_group()
    where.add_argument("--installed-at", metavar="PATH", type=Path, help="a server's folder on its own host")
    where.add_argument(
        "--run",
        dest="to_run",
        metavar="NAME",
        nargs="?",
        const="",
        help="run that server here, and keep it up to date; with no NAME, the first",
    )


def run(arguments: argparse.Namespace) -> int:
    from console.keystore_actions import act

    return act(arguments)
