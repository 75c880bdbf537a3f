"""Serves the dashboard's files, its chart library and font, and its part of the catalogue."""

import hashlib
import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

from aiskv.api.access import access
from aiskv.i18n import catalogue, message
from aiskv.substances import by_code

FOLDER = Path(__file__).parent / "static"

_BORROWED = {
    "uplot.js": ("uplot", "static/uPlot.iife.js"),
    "uplot.css": ("uplot", "static/uPlot.min.css"),
    "regular.ttf": ("font_source_sans_pro", "files/SourceSansPro-Regular.ttf"),
    "semibold.ttf": ("font_source_sans_pro", "files/SourceSansPro-Semibold.ttf"),
}
# A browser refuses a module of the wrong type, and a system's own table of types can be wrong.
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".json": "application/json",
    ".md": "text/markdown",
    ".svg": "image/svg+xml",
    ".ttf": "font/ttf",
}

router = APIRouter(include_in_schema=False)


@router.get("/")
@access(public=True)
async def index(request: Request) -> Response:
    return await file(request, "index.html")


@router.get("/static/dashboard/{name:path}")
@access(public=True)
async def file(request: Request, name: str) -> Response:
    if name != "catalogue.json" and name not in _files():
        raise HTTPException(404, message("api.no_file"))
    content = _files()[name].read_bytes() if name in _files() else _catalogue()
    headers = {"ETag": f'"{hashlib.sha256(content).hexdigest()[:32]}"', "Cache-Control": "no-cache"}
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    return Response(content, media_type=_TYPES[Path(name).suffix], headers=headers)


@cache
def _catalogue() -> bytes:
    parts = [path.stem for path in sorted(catalogue.FOLDER.glob("dashboard*.po"))]
    labels = {key: entry._asdict() for part in parts for key, entry in catalogue.entries(part).items()}
    terms = {key.removeprefix("terms."): entry._asdict() for key, entry in catalogue.entries("terms").items()}
    terms |= {f"substance.{code}": {"en": (k.title.en,), "ru": (k.title.ru,)} for code, k in by_code().items()}
    titles = {key: entry._asdict() for key, entry in catalogue.entries("keys").items() if "_" in key}
    terms |= {key: entry for key, entry in titles.items() if key.startswith("keys.title.")}
    return json.dumps({"labels": labels, "terms": terms}, ensure_ascii=False).encode()


@cache
def _files() -> dict[str, Path]:
    files = {path.relative_to(FOLDER).as_posix(): path for path in FOLDER.rglob("*") if path.suffix in _TYPES}
    for name, (package, inside) in _BORROWED.items():
        # A wheel has the chart library's files; a checkout has its package, whose import would load IPython.
        if (spec := find_spec(package)) and spec.origin:
            files.setdefault(f"borrowed/{name}", Path(spec.origin).parent / inside)
    return files
