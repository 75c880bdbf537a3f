"""The base of every row that is printed or served, and the row of totals. Fields are part of the public contract."""

from datetime import datetime
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, WithJsonSchema

Time = Annotated[
    datetime,
    PlainSerializer(datetime.isoformat, when_used="json"),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
"""ISO 8601 with the site's offset."""


class Row(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, serialize_by_alias=True, defer_build=True)


class TotalRow(Row):
    source: str
    substance: str
    code: str | None
    start: Time = Field(serialization_alias="from")
    end: Time = Field(serialization_alias="to")
    total_t: float | None
    """Null if no mass at all is known for the period."""
    measured_t: float | None
    substituted_t: float | None
    max_g_s: float | None
    operating_h: float
    valid_h: float
    missing_h: float
    """Elapsed time whose mass is neither measured nor substituted."""
    complete: bool
    """False if there are missing hours: the true total is then higher."""
    ongoing: bool
    """True if the period has not ended yet."""
    out_of_service_h: float = 0.0
    """The part of `operating_h` that lies outside the source's dates of service. It counts, and so do its tonnes."""
