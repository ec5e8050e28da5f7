"""Signing in."""

from fastapi import APIRouter, Request, Response

import spanwise
from spanwise.data.messages import Message
from spanwise.service import answers, requests
from spanwise.service.errors import Json, Refusal
from spanwise.service.guard import cookie_name
from spanwise.service.routes.shared import Service
from spanwise.service.uploads.names import FILE_TYPES

router = APIRouter(tags=["Session"])


@router.get("/session", response_model=answers.Session)
async def get_session(service: Service, request: Request) -> Json:
    """Your role, which is null until you sign in, and the service's limits."""
    return {
        "role": request.state.role,
        "tokens": True,
        "version": spanwise.__version__,
        "max_upload_bytes": service.access.max_upload_bytes,
        "file_types": FILE_TYPES,
    }


@router.post("/session", response_model=answers.Session)
async def sign_in(
    service: Service, body: requests.SignIn, request: Request, response: Response
) -> Json:
    """Keep a token in a cookie. A program can send `Authorization: Bearer TOKEN` instead."""
    request.state.role = service.access.role(body.token)
    if request.state.role is None:
        raise Refusal("unauthorized", Message("This is neither a viewer's nor an editor's token."))
    secure = "https" in (request.url.scheme, request.headers.get("origin", "").split(":")[0])
    name = cookie_name(request)
    response.set_cookie(name, body.token, httponly=True, samesite="strict", secure=secure)
    return await get_session(service, request)


@router.delete("/session", status_code=204)
async def sign_out(request: Request, response: Response) -> None:
    """Forget the cookie."""
    response.delete_cookie(cookie_name(request), httponly=True, samesite="strict")
