"""Cost against emissions."""

from dcopf.report import texts
from dcopf.report.charts import plotly
from dcopf.report.parts import Chart
from dcopf.studies.front import Front
from dcopf.views.colours import INDIGO


def front_chart(front: Front) -> Chart:
    table = front.table
    kg = plotly.values(table["emissions_kg"])
    traces = [
        plotly.line("", table["total_cost"], INDIGO, x=kg, showlegend=False, hoverinfo="skip")
    ]
    for status, symbol, label in (
        ("optimal", "circle", "proven"),
        ("feasible", "circle-open", "not proven"),
    ):
        if len(own := table[table["status"] == status]):
            points = own["emissions_kg"], own["total_cost"]
            traces.append(plotly.dots(label, *points, INDIGO, symbol=symbol))
    y_title = texts.with_unit("Cost", plotly.text(front.currency))
    layout = plotly.layout(y_title, "Emissions (kg)", height=340)
    return Chart("Cost against emissions", traces, layout)
