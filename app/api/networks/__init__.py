"""A utility's data: storing it, updating it and reading it back."""

from fastapi import APIRouter

from app.api.networks import stored, tables, updates

router = APIRouter()
for _module in (stored, updates, tables):
    router.routes.extend(_module.router.routes)
