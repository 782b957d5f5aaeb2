from app.analyses.mains.renewal_plan.run import ANALYSIS
from app.intake.options import NetworkOptions
from app.intake.upload import Upload, read_network
from tests.mains.renewal_plan.requests import answer
from tests.support.shared import KITCHENER, needs_shared


@needs_shared
def test_a_real_network_gets_a_plan_by_street_segment():
    files = [
        Upload(name, (KITCHENER / name).read_bytes()) for name in ("Water_Mains.csv", "Water_Main_Breaks.csv")
    ]
    network = read_network(
        *files, None, NetworkOptions.model_validate_json((KITCHENER / "options.json").read_text())
    )
    result = answer(ANALYSIS, network, budget_per_year=5e6, group_by="ROADSEGMENTID").result
    assert result.optimality_gap <= 0.01
    assert max(year.spend for year in result.years) <= 5e6
    assert result.breaks_avoided > 2 * result.baselines.oldest_first.breaks_avoided
    assert result.breaks_avoided > result.baselines.most_breaks_first.breaks_avoided
