"""Makes a stored map the site that a running fleet drives on."""

import asyncio

from console.observer.ground import Ground
from console.observer.service import Observer
from schemas.errors import InputError
from schemas.maps.draft import listing
from schemas.maps.graph import drivable_part
from schemas.site import Site
from schemas.spelling import quoted


async def activate(observer: Observer, name: str, force: bool) -> None:
    if observer.maps.about(name).active:
        return
    if observer.authority is None:
        raise InputError(
            "this observer cannot sign a site: start it with --authority, or use giveway keystore sign-site"
        )
    site = observer.maps.successor(name)
    if not await asyncio.to_thread(drivable_part, site):
        raise InputError(f"nothing can be driven on {quoted(name)}: no lane leads back to where it began")
    if not force:
        await _refuse_to_strand(observer, site)
    await asyncio.to_thread(observer.authority.sign_site, site)
    observer.operator.bus.spread(await asyncio.to_thread(observer.authority.news))
    if observer.maps.active_site.revision < site.revision:
        raise InputError(f"{observer.authority.folder}: not the keystore that this fleet trusts")


async def _refuse_to_strand(observer: Observer, site: Site) -> None:
    ground = await asyncio.to_thread(Ground, site, observer.limits.off_lane_m)
    members = (observer.fleet.members[name] for name in observer.commandable(observer.fleet.members))
    stranded = [
        member.name
        for member in members
        if member.status.located and ground.is_off_lane(member.pose, member.status.manoeuvring)
    ]
    if stranded:
        raise InputError(
            f"{quoted(site.name)} has no lane under {listing(sorted(stranded))}; "
            "move them first, or force it and have them stopped"
        )
