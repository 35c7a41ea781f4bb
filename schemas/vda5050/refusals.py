"""The errors with which the standard has a vehicle refuse a message."""

from enum import Enum

from schemas.vda5050.reports import Error, Reference

MAX_TEXT_LENGTH = 500


class Cause(Enum):
    """The error's type in version 2, and its type and level in version 3."""

    MALFORMED = "validationError", "VALIDATION_FAILURE", "WARNING"
    TOO_LARGE = "orderError", "INSUFFICIENT_MEMORY", "URGENT"
    UNSUPPORTED_FIELD = "orderError", "UNSUPPORTED_PARAMETER", "CRITICAL"
    UNSUPPORTED_ACTION = "orderError", "INVALID_ORDER_ACTION", "WARNING"
    UNSUPPORTED_INSTANT_ACTION = "instantActionError", "INVALID_INSTANT_ACTION", "WARNING"
    OTHER_ORDER_ACTIVE = "orderError", "OTHER_ORDER_ACTIVE", "WARNING"
    NOT_AVAILABLE = "orderError", "MOBILE_ROBOT_NOT_AVAILABLE", "WARNING"
    OUTDATED_UPDATE = "orderUpdateError", "OUTDATED_ORDER_UPDATE", "WARNING"
    SAME_UPDATE = "orderUpdateError", "SAME_ORDER_UPDATE_ID", "WARNING"
    UPDATE_AFTER_CANCEL = "orderUpdateError", "ORDER_UPDATE_FOLLOWING_CANCEL", "WARNING"
    NO_CONTINUATION = "orderUpdateError", "VALIDATION_FAILURE", "WARNING"
    START_OUT_OF_RANGE = "noRouteError", "START_NODE_OUT_OF_RANGE", "WARNING"
    NO_ROUTE = "noRouteError", "NO_ROUTE_TO_TARGET", "WARNING"
    UNKNOWN_MAP = "noRouteError", "UNKNOWN_MAP_ID", "WARNING"
    NO_ORDER_TO_CANCEL = "noOrderToCancel", "NO_ORDER_TO_CANCEL", "WARNING"
    UNREACHABLE = "noRouteError", "NODE_UNREACHABLE", "CRITICAL"
    ACTION_FAILED = "orderActionError", "ACTION_FAILED", "CRITICAL"


class RefusalError(Exception):
    def __init__(self, cause: Cause, text: str, **references: str) -> None:
        super().__init__(text)
        self.cause = cause
        self.references = references

    def as_error(self, major_version: int, **more_references: str) -> Error:
        type_in_2, type_in_3, level_in_3 = self.cause.value
        return Error(
            error_type=type_in_3 if major_version == 3 else type_in_2,
            error_level=level_in_3 if major_version == 3 else "WARNING",
            error_description=str(self)[:MAX_TEXT_LENGTH],
            error_references=tuple(
                Reference(reference_key=key, reference_value=value[:MAX_TEXT_LENGTH])
                for key, value in (more_references | self.references).items()
            ),
        )
