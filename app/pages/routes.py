"""Every page's router."""

from app.pages import assets, files, home, jobs, methods, refusals
from app.pages.explorer import network, plan

ROUTERS = [module.router for module in (assets, files, home, jobs, methods, network, plan, refusals)]
