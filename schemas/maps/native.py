"""Giveway's own site format: the fields of `Site`, as JSON or YAML."""

import json
from collections.abc import Collection
from typing import Any

import yaml

from schemas.documents import parse_tree, validate
from schemas.site import Site


def parse_site(text: str, source: str) -> Site:
    """Exactly the site that was written, with nothing filled in."""
    return validate(Site, parse_tree(text, source), source)


def dump_site(site: Site) -> str:
    """As JSON, which loads several times faster than YAML."""
    return dump_json(site_fields(site))


def dump_json(fields: dict[str, Any]) -> str:
    """One item of each list a line, so that a change to a site is a short diff."""
    encode = json.JSONEncoder(ensure_ascii=False).encode
    sections = []
    for key, value in fields.items():
        if isinstance(value, list) and value:
            sections.append(f'"{key}": [\n  ' + ",\n  ".join(map(encode, value)) + "\n]")
        else:
            sections.append(f'"{key}": {encode(value)}')
    return "{\n" + ",\n".join(sections) + "\n}\n"


def dump_site_yaml(site: Site) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(
        site_fields(site),
        Dumper=dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=110,
    )


def site_fields(site: Site, without: Collection[str] = ()) -> dict[str, Any]:
    """Plain data, without the fields that have their defaults."""
    heading = {"giveway_site": site.giveway_site, "name": site.name, "revision": site.revision}
    fields = heading | site.model_dump(mode="json", exclude_defaults=True)
    return {key: value for key, value in fields.items() if key not in without}
