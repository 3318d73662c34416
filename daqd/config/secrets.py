"""Where a secret is to be found. A station file's text is stored, so the secret itself is never in it."""

import os
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from daqd.config.tables import Table
from daqd.errors import InputError

MAX_BYTES = 65535

_FORMS = '{ env = "NAME" }, { file = "PATH" } or { credential = "NAME" }'

_Where = Annotated[str, Field(pattern=r"^[^\x00]+$")]


class Secret(Table):
    """An environment variable, a file, or a systemd credential."""

    env: _Where | None = None
    file: _Where | None = None
    credential: _Where | None = None

    @model_validator(mode="before")
    @classmethod
    def _not_the_secret_itself(cls, found: Any) -> Any:
        """This comes before pydantic's own checks, whose messages quote what they found."""
        if not isinstance(found, dict) or not all(isinstance(value, str) for value in found.values()):
            raise ValueError(f"this file is stored with the data, so say where the secret is: {_FORMS}")
        return found

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if [self.env, self.file, self.credential].count(None) != 2:
            raise ValueError(f"give one of {_FORMS}")
        return self

    def reveal(self, folder: Path) -> str:
        """Read afresh at each call, so that a file can be put right while the service runs."""
        if self.env:
            where, found = f"the environment variable {self.env}", os.environb.get(os.fsencode(self.env))
        else:
            path = folder / self.file if self.file else self._credential_path()
            try:
                with path.open("rb") as file:
                    where, found = str(path), file.read(MAX_BYTES + 1)
            except OSError as error:
                raise InputError(f"{path} cannot be read: {error.strerror}") from None
        if found is None:
            raise InputError(f"{where} is not set")
        try:
            secret = found.decode("utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            raise InputError(f"{where} is not UTF-8 text") from None
        if not secret or len(found) > MAX_BYTES:
            raise InputError(f"{where} is {'too long' if secret else 'empty'}")
        return secret

    def _credential_path(self) -> Path:
        if not (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
            raise InputError(
                f"there is no credential {self.credential}; give the systemd unit a LoadCredential= for it"
            )
        return Path(folder, self.credential or "")
