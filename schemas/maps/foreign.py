"""The base of the models of other programs' files."""

from typing import Any

from pydantic import ConfigDict, model_validator

from schemas.model import Checked
from schemas.spelling import fold


class Foreign(Checked):
    """Keys are matched in any letter case. Further keys, and keys whose value is null, are passed over."""

    model_config = ConfigDict(extra="ignore", allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        names = {fold(name): name for name in cls.model_fields}
        return {names.get(fold(key), key): value for key, value in data.items() if value is not None}
