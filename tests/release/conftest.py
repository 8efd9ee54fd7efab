"""These tests hold today's code to what the release did, which ``record.py`` wrote down."""

import pytest

from . import cases


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """A folder of the files that the release saved. Tests that write take copies."""
    folder = tmp_path_factory.mktemp("release")
    cases.unpack(folder)
    return folder
