"""Short ways to write and run requests."""

import json

from app.analyses.direct import run_directly
from app.analyses.pipe_cost.kiefer_wolfowitz import run as pipe_optimisation
from app.analyses.pipe_cost.simulation import run as pipe_simulation

VASICEK = {
    "model": "vasicek",
    "initial_rate": -0.01,
    "long_run_rate": 0.06,
    "reversion": 0.3,
    "volatility": 0.03,
}


def hazard(burn_in=1.0, wear_out=1.0, turning=0.5, minimum=1.0, per_repair=0.2):
    return {
        "burn_in_slope": burn_in,
        "wear_out_slope": wear_out,
        "turning_point_years": turning,
        "minimum_rate": minimum,
        "rate_per_repair": per_repair,
    }


def service(fixed_cost, cost_per_day=0.0, distribution="fixed", mean_days=0.0, **spread):
    duration = {"distribution": distribution, "mean_days": mean_days, **spread}
    return {"fixed_cost": fixed_cost, "cost_per_day": cost_per_day, "duration": duration}


def group(**changes):
    return {"hazard": hazard(), "repair": service(1), "replacement": service(3), **changes}


def request(*groups, **changes):
    return {"horizon_years": 10, "discount": {"model": "none"}, "groups": groups, "seed": 1, **changes}


def parse(body, analysis=pipe_simulation.ANALYSIS):
    return analysis.input_model.model_validate_json(json.dumps(body), strict=True)


def simulate(body):
    return run_directly(pipe_simulation.ANALYSIS, parse(body)).result


def optimise(body):
    return run_directly(pipe_optimisation.ANALYSIS, parse(body, pipe_optimisation.ANALYSIS))
