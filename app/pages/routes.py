"""Every page's router."""

from app.pages import assets, home

ROUTERS = [module.router for module in (assets, home)]
