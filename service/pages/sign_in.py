"""Signing in with an API key, and out again."""

import re

from fastapi import Response

from service.operations.keys import authenticate
from service.pages.visit import Anyone, Guest, new_nonce, page_router

router = page_router()

# Only a path of this site, so that a link to the sign-in page cannot lead anywhere else.
_OWN_PATH = re.compile(r"(/[A-Za-z0-9_-]+)+")


def sign_in_page(guest: Guest, back: str = "/", problem: str | None = None) -> Response:
    page = guest.page(
        "sign_in.html", 403 if problem else 200, back=back, problems=[problem] if problem else []
    )
    return page if guest.caller else guest.remember(page)


@router.get("/sign-in")
def show_sign_in(guest: Anyone) -> Response:
    return sign_in_page(guest, guest.request.query_params.get("next", "/"))


@router.post("/sign-in")
def sign_in(guest: Anyone) -> Response:
    back = guest.form.get("next", "/")
    with guest.backend.session() as session:
        caller = authenticate(session, guest.form.get("key", ""))
    if caller is None or caller.key_id is None:
        return sign_in_page(guest, back, "That key is not known here, or has been revoked.")
    return guest.remember(
        guest.redirect(back if _OWN_PATH.fullmatch(back) else "/"), caller.key_id, new_nonce()
    )


@router.post("/sign-out")
def sign_out(guest: Anyone) -> Response:
    return guest.remember(guest.redirect("/"), nonce=new_nonce())
