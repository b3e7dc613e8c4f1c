"""What the config's sections are made of."""

import os
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, model_validator

from ...engine.errors import InputError
from ..files import read_bytes
from ..parsing.text import decode


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path()) / path.expanduser()


File = Annotated[Path, Field(strict=False), AfterValidator(_beside_config)]
Positive = Annotated[float, Field(gt=0)]
Seconds = Annotated[float, Field(gt=0, le=86_400)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Account(Section):
    username: str | None = None
    password_env: str | None = None
    password_file: File | None = None
    cert_file: File | None = None
    key_file: File | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.password_env and self.password_file:
            raise ValueError("takes password_env or password_file, not both")
        if (self.password_env or self.password_file) and not self.username:
            raise ValueError("needs a username beside the password")
        if self.key_file and not self.cert_file:
            raise ValueError("needs a cert_file beside key_file")
        return self

    def read_password(self) -> str | None:
        if self.password_file is not None:
            return decode(read_bytes(self.password_file, 2**20)).rstrip("\n")
        if self.password_env is not None and self.password_env not in os.environ:
            raise InputError(f"The password's environment variable {self.password_env} is not set. Set it.")
        return os.environ[self.password_env] if self.password_env else None
