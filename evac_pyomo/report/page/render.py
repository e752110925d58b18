"""The page, put together from its templates."""

from importlib.metadata import version
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from evac_pyomo.report import words
from evac_pyomo.report.level_words import LevelWords
from evac_pyomo.report.page import tables
from evac_pyomo.report.page.briefing import Briefing
from evac_pyomo.report.page.payload import payload
from evac_pyomo.report.page.plan_briefing import PlanBriefing
from evac_pyomo.report.policy_view import PolicyView
from evac_pyomo.report.support import support_summary
from evac_pyomo.report.warnings import island_warnings, plan_warnings, warnings_of


def render_page(view: PolicyView) -> str:
    templates = Environment(
        loader=PackageLoader("evac_pyomo.report.page", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters |= {
        own.__name__: own for own in (words.about, words.chance, words.change, words.counted)
    }
    result = view.result
    return templates.get_template("page.html").render(
        view=view,
        result=result,
        record=result.record,
        instance=result.instance,
        settings=result.instance.settings,
        plan=view.plan,
        briefing=PlanBriefing(view) if view.plan else Briefing(view),
        levels=view.plan and LevelWords(view.plan.decision),
        policies={row["key"]: row for row in tables.policy_rows(view)},
        cautions=plan_warnings(view.plan) if view.plan else warnings_of(result),
        island_cautions=island_warnings(result.instance),
        support=support_summary(result),
        payload=payload(view),
        asset=lambda name: (files("evac_pyomo.report.page") / "assets" / name).read_text(encoding="utf-8"),
        tables=tables,
        words=words,
        version=version("evac-pyomo"),
    )
