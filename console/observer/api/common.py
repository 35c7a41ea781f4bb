"""What the routes share."""

from typing import Annotated, Any

from fastapi import Depends, Path, Query, Request
from fastapi.security import HTTPBearer

from console.observer.api.guard import MAX_BODY_BYTES
from console.observer.service import Observer
from schemas.documents import decode_text
from schemas.errors import InputError


async def _observer(request: Request) -> Observer:
    observer: Observer = request.app.state.observer
    return observer


TheObserver = Annotated[Observer, Depends(_observer)]
Id = Annotated[int, Path(ge=0, lt=2**63)]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most rows to give, newest first.")]
Before = Annotated[int | None, Query(ge=0, lt=2**63, description="Only lower ids: the next page.")]
FileName = Annotated[str | None, Query(max_length=4096, description="What an error calls the file.")]

WRITES: dict[str, Any] = {"dependencies": [Depends(HTTPBearer(auto_error=False, scheme_name="token"))]}
"""Tells OpenAPI what the guard enforces."""

TAKES_FILE: dict[str, Any] = WRITES | {
    "openapi_extra": {
        "requestBody": {
            "required": True,
            "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
        }
    }
}


async def uploaded_text(request: Request, source: str, limit_bytes: int = MAX_BODY_BYTES) -> str:
    data = await request.body()
    if len(data) > limit_bytes:
        raise InputError(f"{source}: larger than the limit of {limit_bytes:,} bytes")
    return decode_text(data, source)
