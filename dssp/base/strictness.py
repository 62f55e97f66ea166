"""Pandera's checks, whatever the environment says."""

from contextlib import AbstractContextManager
from typing import Any

from pandera.config import ValidationDepth, config_context


def always_checking() -> AbstractContextManager[Any]:
    """PANDERA_VALIDATION_ENABLED and PANDERA_VALIDATION_DEPTH are meant for the user's own pipelines."""
    return config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA)
