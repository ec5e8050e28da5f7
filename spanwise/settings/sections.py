"""The building blocks of a study file's sections."""

import re
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from spanwise.configs import within
from spanwise.data.messages import Message
from spanwise.data.table.read import Source
from spanwise.data.table.values import parse_money


def _beside_study(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path) or re.match(r"(?i)(https?|s?ftp|s3|gs):/", str(path)):
        raise ValueError(Message("Give the path of a file on this computer; nothing is downloaded"))
    if path in (info.context or {}).get("frames", {}):
        return path
    return Path((info.context or {}).get("folder", ""), str(path).replace("\\", "/"))


def _amount(value: object, info: ValidationInfo) -> object:
    currency = (info.context or {}).get("currency", "")
    return parse_money(value, currency) if isinstance(value, str) else value


Amount = Annotated[Decimal, within("money"), BeforeValidator(_amount)]
"""Money in the study's currency: a number, or text such as "2000万元"."""
File = Annotated[Path, AfterValidator(_beside_study)]
Year = Annotated[int, within("year")]
Sa1PerPga = Annotated[float, within("sa1_per_pga")]
Share = Annotated[float, Field(gt=0, lt=1)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class TableFile(Section):
    """A table or layer: its file name alone, or with how to read it."""

    file: File
    columns: dict[str, str] = {}
    crs: str | None = None
    layer: str | None = None
    encoding: str | None = None
    _currency: str = PrivateAttr("")
    _given: Source | None = PrivateAttr(None)
    """The frame that a caller gave, which ``file`` then only names."""

    def model_post_init(self, context: Any, /) -> None:
        self._currency = (context or {}).get("currency", "")
        self._given = (context or {}).get("frames", {}).get(self.file)

    @classmethod
    def of(cls, source: Source) -> Self:
        """Return the section that reads this source, with its other keys at their defaults."""
        keys = {key: getattr(source, key) for key in TableFile.model_fields}
        return cls.model_validate(keys, context={"frames": {source.file: source}})

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str) else value

    @property
    def source(self) -> Source:
        inside = self._given.inside if self._given else None
        return Source(
            self.file, self.columns, self.crs, self.layer, self.encoding, self._currency, inside
        )
