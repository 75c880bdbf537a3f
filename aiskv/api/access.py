"""Who may call a route. Reading routes need say nothing; a writing route names its role, or it is refused.

These dependencies only declare. `guard.Guard` enforces them, before a request's body is read.
"""

from typing import Annotated

from fastapi import Depends, Request

from aiskv.accounts.models import Role


async def _viewer(request: Request) -> str:
    return str(request.state.caller.name)


async def _operator(request: Request) -> str:
    return await _viewer(request)


async def _engineer(request: Request) -> str:
    return await _viewer(request)


async def upload() -> None:
    """As a route's dependency, it lets the body be as large as [api] largest_upload_mb."""


ROLES = {_viewer: Role.VIEWER, _operator: Role.OPERATOR, _engineer: Role.ENGINEER}

Viewer = Annotated[str, Depends(_viewer)]
"""The name of the caller, who has any account."""
Operator = Annotated[str, Depends(_operator)]
"""The name of the caller, who is an operator or an engineer."""
Engineer = Annotated[str, Depends(_engineer)]
"""The name of the caller, who is an engineer."""
