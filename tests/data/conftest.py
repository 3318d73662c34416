import shutil

import pytest

from recorded import Record


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    """Not to be changed."""
    return Record.made(tmp_path_factory.mktemp("original"))


@pytest.fixture(scope="session")
def as_it_should_have_been(tmp_path_factory):
    """The same night, with the same noise, had the files held the true values."""
    return Record.made(tmp_path_factory.mktemp("right"), "25.0002 ohm", "-1.3e-4", "100.02 ohm")


@pytest.fixture
def record(original, tmp_path):
    shutil.copytree(original.folder, tmp_path / "copy")
    return Record(tmp_path / "copy")
