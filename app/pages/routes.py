"""Every page's router."""

from app.pages import assets
from app.pages.explorer import network, plan

ROUTERS = [module.router for module in (assets, network, plan)]
