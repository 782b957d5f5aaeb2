"""Every page's router."""

from app.pages import assets

ROUTERS = [module.router for module in (assets,)]
