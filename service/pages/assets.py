"""The pages' one style sheet and one script."""

from functools import cache
from pathlib import Path

from fastapi import Response

from service.pages.visit import page_router
from service.report import STYLE

router = page_router()

_HEADERS = {"Cache-Control": "max-age=3600"}


@router.get("/static/pages.css")
async def style_sheet() -> Response:
    return Response(STYLE + _read("pages.css"), media_type="text/css", headers=_HEADERS)


@router.get("/static/pages.js")
async def script() -> Response:
    return Response(_read("pages.js"), media_type="text/javascript", headers=_HEADERS)


@cache
def _read(name: str) -> str:
    return (Path(__file__).parent / "static" / name).read_text(encoding="utf-8")
