"""What all VDA 5050 messages share.

One set of models serves every version. Fields have their names of version 2, and are read under those of
version 3 too. Unknown fields are skipped, and types are exact: "true" is no boolean.
"""

from typing import Annotated

from pydantic import AliasChoices, AliasGenerator, BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

MAX_ID_LENGTH = 500
MAX_COORDINATE_M = 1e7

NAMES_IN_3 = {
    "accelerationMax": "maximumAcceleration",
    "agvActions": "mobileRobotActions",
    "agvClass": "mobileRobotClass",
    "agvGeometry": "mobileRobotGeometry",
    "agvKinematic": "mobileRobotKinematics",
    "agvPosition": "mobileRobotPosition",
    "batteryCharge": "stateOfCharge",
    "batteryState": "powerSupply",
    "decelerationMax": "maximumDeceleration",
    "eStop": "activeEmergencyStop",
    "heightMax": "maximumHeight",
    "heightMin": "minimumHeight",
    "idLen": "maximumIdLength",
    "infoDescription": "infoDescriptor",
    "maxArrayLens": "maximumArrayLengths",
    "maxHeight": "maximumMobileRobotHeight",
    "maxLoadMass": "maximumLoadMass",
    "maxRotationSpeed": "maximumRotationSpeed",
    "maxSpeed": "maximumSpeed",
    "maxStringLens": "maximumStringLengths",
    "minOrderInterval": "minimumOrderInterval",
    "minStateInterval": "minimumStateInterval",
    "msgLen": "maximumMessageLength",
    "polygonPoints": "vertices",
    "positionInitialized": "localized",
    "resultDescription": "actionResult",
    "set": "envelope2dId",
    "speedMax": "maximumSpeed",
    "speedMin": "minimumSpeed",
}

Id = Annotated[str, Field(max_length=MAX_ID_LENGTH)]
Count = Annotated[int, Field(ge=0, lt=2**32)]
Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]


def _spellings(field: str) -> AliasChoices:
    name = to_camel(field)
    return AliasChoices(name, NAMES_IN_3.get(name, name))


class Part(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        populate_by_name=True,
        alias_generator=AliasGenerator(validation_alias=_spellings, serialization_alias=to_camel),
    )


class Header(Part):
    header_id: Count
    timestamp: str
    version: str
    manufacturer: str
    serial_number: str
