"""JSON Schemas of the files that users write."""

from typing import Any

from pydantic import BaseModel

from edge.jobs.files import JobList
from schemas.config.agent import AgentConfig
from schemas.site import Site

DIALECT = "https://json-schema.org/draft/2020-12/schema"
MODELS: dict[str, type[BaseModel]] = {"site": Site, "agent": AgentConfig, "jobs": JobList}


def json_schemas() -> dict[str, dict[str, Any]]:
    return {name: {"$schema": DIALECT, **model.model_json_schema()} for name, model in MODELS.items()}
