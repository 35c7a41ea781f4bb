"""Makes a deployment, or brings one up to date: its keystore, its signed site and its hosts' folders."""

import shutil
import tempfile
from itertools import pairwise
from pathlib import Path

from console.deployment.fleet_file import FOUNDER, OPERATOR, Fleet, check_starts
from console.deployment.host_folders import write_hosts
from console.deployment.layout import Layout, Summary
from edge.traffic.quorum.founding_plan import with_fleet
from schemas.errors import InputError
from schemas.geometry import squared_distance_to_segment
from schemas.site import Site
from security.files import write_whole
from security.keystore import Keystore
from security.policy import DEFAULT_POLICY
from security.signed_site import open_site

OFF_LANE_M = 0.5
_FOUNDER_ROLE = """\
  # The first witness. It sends no status, so that no observer misses it once it has handed over.
  founder:
    includes: [witness]
    deny_publish: [status]
"""


def make(site: Site, fleet: Fleet, source: Path, layout: Layout) -> list[str]:
    """Gives warnings. `source` is the fleet's file, for messages."""
    folder = layout.folder
    if folder.exists() and any(folder.iterdir()) and not layout.keystore.is_dir():
        raise InputError(f"{folder}: it is neither empty nor a deployment")
    if not layout.may_have_run:
        check_starts(fleet, source)
    keystore = _keystore(layout.keystore, fleet.file.name)
    if keystore.site_name != fleet.file.name:
        raise InputError(
            f"{source}: the name must stay {keystore.site_name!r}, as it is in {layout.keystore}"
        )
    roles = _roles(fleet, FOUNDER if FOUNDER in keystore.policy().roles else "witness")
    revoked = keystore.revoked_keys()
    standing = {member.name: member for member in keystore.members() if member.key_hash not in revoked}
    if gone := sorted({member.name for member in keystore.members()}.intersection(roles) - standing.keys()):
        raise InputError(
            f"{source}: {gone[0]} is revoked; take it out, or enrol it again in {layout.keystore}"
        )
    keystore.sign_site(_site_to_sign(site, fleet, keystore, layout.may_have_run))
    for name, wanted in roles.items():
        if name not in standing:
            keystore.enrol(name, wanted)
        elif missing := [role for role in wanted if role not in standing[name].roles]:
            keystore.renew(name, roles=[*standing[name].roles, *missing])
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as draft:
        write_hosts(fleet, keystore, Path(draft) / "hosts")
        shutil.rmtree(layout.hosts, ignore_errors=True)
        (Path(draft) / "hosts").rename(layout.hosts)
    summary = Summary(nats=tuple(fleet.urls), agents=tuple(config.name for _, config in fleet.agents))
    write_whole(layout.summary, summary.model_dump_json(indent=1).encode() + b"\n")
    unlisted = [name for name, member in standing.items() if name not in roles and "vehicle" in member.roles]
    return [
        *(f"{name} is no longer listed, but stays enrolled until you revoke it" for name in unlisted),
        *_off_lane(site, fleet),
    ]


def _keystore(folder: Path, site_name: str) -> Keystore:
    if (folder / "public").exists():
        return Keystore(folder)
    if not (folder / "policy.yaml").exists():
        folder.mkdir(parents=True, exist_ok=True)
        policy = DEFAULT_POLICY.read_text("utf-8").replace("\nroles:\n", f"\nroles:\n{_FOUNDER_ROLE}")
        write_whole(folder / "policy.yaml", policy.encode())
    return Keystore.create(folder, site_name)


def _roles(fleet: Fleet, founders_role: str) -> dict[str, list[str]]:
    roles = {FOUNDER: [founders_role], OPERATOR: ["operator"]}
    roles |= {name: ["observer", "operator"] for name in fleet.observers.values()}
    for _, config in fleet.agents:
        speaks_mqtt = ["vda5050"] if "vda5050" in config.drivers else []
        roles[config.name] = ["vehicle" if config.vehicle else "witness", *speaks_mqtt]
    return roles


def _site_to_sign(site: Site, fleet: Fleet, keystore: Keystore, may_have_run: bool) -> Site:
    signed = keystore.public.site()
    earlier = open_site(signed, keystore.public.anchors) if signed else None
    if earlier and may_have_run:
        site = site.model_copy(update={"founders": earlier.founders, "districts": earlier.districts})
    else:
        site = with_fleet(site, fleet.founders)
        districts = tuple(district.model_copy(update={"panel": (FOUNDER,)}) for district in site.districts)
        site = site.model_copy(update={"districts": districts})
    if earlier is None:
        return site
    if site.model_copy(update={"revision": earlier.revision}) == earlier:
        return earlier
    # A fleet that runs may have a newer map than this file, so only the user can say that this one is newer.
    return site if may_have_run else site.model_copy(update={"revision": earlier.revision + 1})


def _off_lane(site: Site, fleet: Fleet) -> list[str]:
    nodes = site.positions()
    paths = [(nodes[lane.start], *lane.via, nodes[lane.end]) for lane in site.lanes]
    sides = [(*start, *end) for path in paths for start, end in pairwise(path)]
    return [
        f"{one.name} starts more than {OFF_LANE_M} m from every lane"
        for one in fleet.founders
        if all(squared_distance_to_segment(one.x, one.y, *side) > OFF_LANE_M**2 for side in sides)
    ]
