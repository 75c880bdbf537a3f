from tests.cli.conftest import aiskv  # noqa: F401
