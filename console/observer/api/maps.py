"""Routes for maps and their layers."""

import asyncio
from typing import Any

from fastapi import APIRouter, Request, Response

from console.observer import views
from console.observer.activation import activate
from console.observer.api.common import TAKES_FILE, WRITES, FileName, TheObserver, uploaded_text
from console.observer.layers import parse_layer
from schemas.maps.check import check_site
from schemas.maps.export import site_to_geojson
from schemas.maps.load import parse_any_site
from schemas.site import Site

router = APIRouter(prefix="/maps", tags=["maps"])


@router.get("")
async def list_maps(observer: TheObserver) -> list[views.Map]:
    return observer.maps.all()


@router.get("/{name}")
async def get_map(observer: TheObserver, name: str) -> views.Map:
    return observer.maps.about(name)


@router.put("/{name}", **TAKES_FILE)
async def put_map(
    observer: TheObserver, request: Request, name: str, level: str | None = None, file: FileName = None
) -> views.StoredMap:
    """The body is a site file in any supported format."""
    text = await uploaded_text(request, file or name)
    site, warnings = await asyncio.to_thread(parse_any_site, text, file or name, level)
    warnings += await asyncio.to_thread(check_site, site)
    return views.StoredMap(**dict(observer.maps.store(name, site)), warnings=warnings)


@router.delete("/{name}", **WRITES)
async def delete_map(observer: TheObserver, name: str) -> list[views.Map]:
    """Gives the maps that remain."""
    observer.maps.delete(name)
    return observer.maps.all()


@router.post("/{name}/activate", **WRITES)
async def activate_map(observer: TheObserver, name: str, force: bool = False) -> views.Map:
    """Signs it as the site's next revision, which the fleet then takes up.

    Without `force`, it is refused while a vehicle stands where the map has no lane.
    """
    await activate(observer, name, force)
    return observer.maps.about(name)


@router.get("/{name}/site")
async def get_site(observer: TheObserver, name: str) -> Site:
    return observer.maps.site(name)


@router.get("/{name}/geojson")
async def get_geojson(observer: TheObserver, name: str) -> dict[str, Any]:
    """Walls, lanes, nodes, stations and tags, told apart by the property `layer`."""
    return await asyncio.to_thread(site_to_geojson, observer.maps.site(name))


@router.get("/{name}/layers/{layer}")
async def get_layer(observer: TheObserver, name: str, layer: str) -> Response:
    """GeoJSON in the map's metres."""
    return Response(observer.maps.layer(name, layer), media_type="application/geo+json")


@router.put("/{name}/layers/{layer}", **TAKES_FILE)
async def put_layer(
    observer: TheObserver, request: Request, name: str, layer: str, file: FileName = None
) -> views.Map:
    """The body is GeoJSON. It is drawn over the map; vehicles know nothing of it."""
    text, origin = await uploaded_text(request, file or layer), observer.maps.site(name).origin
    geojson = await asyncio.to_thread(parse_layer, text, file or layer, origin)
    return observer.maps.store_layer(name, layer, geojson)


@router.delete("/{name}/layers/{layer}", **WRITES)
async def delete_layer(observer: TheObserver, name: str, layer: str) -> views.Map:
    observer.maps.delete_layer(name, layer)
    return observer.maps.about(name)
