"""The data of the one-line diagram, which `assets/network.js` draws at any of its steps."""

from collections import Counter

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.case.case import Case
from dcopf.report.charts import plotly
from dcopf.report.charts.timeline import step_labels
from dcopf.report.parts import Json, NetworkMap
from dcopf.views.colours import device_colours, device_groups, kind_label
from dcopf.views.diagram import Diagram, diagram_of, lossiest_step
from dcopf.views.network import NetworkState, line_label

_MOST_VALUES = 400_000  # about 1 MB of the page
_MOST_DEVICES_AT_A_BUS = 3
_SMALL = 14  # buses; as MOST_BUSES_WITH_DEVICES of the script
_WIDTH_PX = 820
_SIDES = {
    "top center": (0, 1),
    "bottom center": (0, -1),
    "middle right": (1, 0),
    "middle left": (-1, 0),
    "top right": (0.7, 0.7),
    "bottom right": (0.7, -0.7),
    "top left": (-0.7, 0.7),
    "bottom left": (-0.7, -0.7),
}


def network_map(case: Case, state: NetworkState) -> NetworkMap:
    steps = _steps_shown(case, state)
    diagram = diagram_of(case, state, steps)
    devices, powers_kw = _devices(case, state, diagram, steps)
    places, height = diagram.places, _height_px(diagram.places)
    spans = np.ptp(places, axis=0).clip(min=1)
    on_screen = places / spans * [_WIDTH_PX, height]
    margins = spans * ([0.3, 0.24] if len(places) <= _SMALL else [0.05, 24 / height])
    lows, highs = places.min(axis=0) - margins, places.max(axis=0) + margins
    xaxis, yaxis = ({"visible": False, "range": [*own]} for own in zip(lows, highs, strict=True))
    live_pu = diagram.voltage_pu[diagram.voltage_pu > 0]
    data = {
        "steps": step_labels(case.time, steps, steps + 1),
        "firstShown": int(np.searchsorted(steps, lossiest_step(state))),
        "buses": _buses(diagram, devices, on_screen),
        "branches": _branches(case, diagram, on_screen),
        "voltagePu": plotly.values(diagram.voltage_pu, 5),
        "voltageRangePu": [live_pu.min(initial=2) - 1e-4, live_pu.max(initial=0) + 1e-4],
        "flows": plotly.values(diagram.flows),
        "largestFlow": float(np.nan_to_num(np.abs(diagram.flows)).max(initial=0)) or 1,
        "currentA": plotly.values(diagram.current_a, 5),
        "loading": plotly.values(diagram.loading, 4),
        "powerKw": plotly.values(powers_kw),
        "layout": plotly.layout(
            "",
            height=height,
            xaxis=xaxis,
            yaxis=yaxis,
            hovermode="closest",
            margin={"l": 8, "b": 8},
        ),
    }
    return NetworkMap("Flows and voltages", data, _caption(case, diagram, len(steps)))


def _steps_shown(case: Case, state: NetworkState) -> Indices:
    """Where all would make the page too large, those around the three most notable steps."""
    columns = len(state.voltage_pu.columns) + 3 * len(state.current_a.columns) + len(case.devices)
    steps, most = case.time.steps, max(_MOST_VALUES // columns, 3)
    if steps <= most:
        return np.arange(steps)
    voltage_pu, length = state.voltage_pu.to_numpy(), most // 3
    notable = lossiest_step(state), voltage_pu.min(axis=1).argmin(), voltage_pu.max(axis=1).argmax()
    firsts = np.clip(np.array(notable) - length // 2, 0, steps - length)
    return np.unique(firsts[:, None] + np.arange(length))


def _caption(case: Case, diagram: Diagram, step_count: int) -> str:
    sentences = ["Arrows show where the power flows. A square is a bus with a grid connection."]
    if len(diagram.places) > _SMALL:
        sentences.append("Flows are in kW. Zoom in to see more names and values.")
    if any(level.startswith("±") for level in diagram.levels):
        sentences.append(
            "A bipolar bus shows its lower pole, and a bipolar line the power of both poles and "
            "the current of its fullest conductor."
        )
    if "kVA" in diagram.flow_units:
        sentences.append("An AC line shows its apparent power.")
    if step_count < case.time.steps:
        sentences.append(
            f"The slider holds {step_count:,} of {case.time.steps:,} steps: those around the "
            "highest losses, the lowest voltage and the highest voltage."
        )
    if step_count > 1:
        sentences.append("The first view is of the step with the highest losses.")
    return " ".join(sentences)


def _height_px(places: Floats) -> int:
    rows = len(np.unique(places[:, 1].round()))
    return int(
        np.clip(
            rows * (110 if len(places) <= _SMALL else 52), 380, 680 if len(places) <= 60 else 900
        )
    )


def _devices(
    case: Case, state: NetworkState, diagram: Diagram, steps: Indices
) -> tuple[list[list[Json]], Floats]:
    """The labels at each bus, and their powers. At a crowded bus, those of a group are added up."""
    groups = {name: group for group in device_groups(case) for name in group.names}
    power_kw, columns = state.power_kw.iloc[steps], list[Floats]()
    labels: list[list[Json]] = []
    for devices in diagram.devices:
        members: dict[str, list[str]] = {}
        is_crowded = len(devices) > _MOST_DEVICES_AT_A_BUS
        for device in devices:
            key = groups[device.name].label if is_crowded else device.name
            members.setdefault(key, []).append(device.name)
        labels.append([])
        for names in members.values():
            group = groups[names[0]]
            name = names[0] if len(names) == 1 else f"{kind_label(group.kind)} ({len(names)})"
            entry = {"name": plotly.text(name, 24), "colour": group.colour, "column": len(columns)}
            labels[-1].append(entry)
            columns.append(power_kw[names].to_numpy(np.float64).sum(axis=1))
    return labels, np.reshape(columns, (-1, len(steps))).T


def _buses(diagram: Diagram, devices: list[list[Json]], on_screen: Floats) -> list[Json]:
    """Each label stands on the side that the branches of its bus keep clearest."""
    drawn, sides = diagram.drawn, np.array(list(_SIDES.values()))
    sides = sides if len(on_screen) <= _SMALL else sides[:2]
    along = on_screen[drawn.to_bus] - on_screen[drawn.from_bus]
    along /= np.linalg.norm(along, axis=1, keepdims=True).clip(min=1e-9)
    nearness = np.full(
        (len(on_screen), len(sides)), -1 if len(on_screen) <= _SMALL else 0.3, np.float64
    )
    np.maximum.at(nearness, drawn.from_bus, along @ sides.T)
    np.maximum.at(nearness, drawn.to_bus, -along @ sides.T)
    return [
        {
            "name": plotly.text(name, 24),
            "level": diagram.levels[bus],
            "x": round(diagram.places[bus, 0], 3),
            "y": round(diagram.places[bus, 1], 3),
            "side": list(_SIDES)[nearness[bus].argmin()],
            "hasGrid": bool(diagram.has_grid[bus]),
            "devices": devices[bus],
        }
        for bus, name in enumerate(drawn.buses)
    ]


def _branches(case: Case, diagram: Diagram, on_screen: Floats) -> list[Json]:
    """The arrows of parallel branches stand at different shares of their length."""
    drawn, colours, branches = diagram.drawn, device_colours(case), []
    pairs = [frozenset(ends) for ends in zip(drawn.from_bus, drawn.to_bus, strict=True)]
    counts, seen = Counter(pairs), Counter[frozenset[int]]()
    for at, (name, pair) in enumerate(zip(drawn.line_names, pairs, strict=True)):
        seen[pair] += 1
        right, up = on_screen[drawn.to_bus[at]] - on_screen[drawn.from_bus[at]]
        side = "top left" if right * up > 0 else "top right"
        if abs(up) < 0.25 * abs(right):
            side = "top center" if right * up > 0 else "bottom center"
        elif abs(right) < 0.25 * abs(up):
            side = "middle right"
        branches.append(
            {
                "name": plotly.text(line_label(name)),
                "from": int(drawn.from_bus[at]),
                "to": int(drawn.to_bus[at]),
                "along": round(seen[pair] / (counts[pair] + 1), 3),
                "side": side,
                "unit": diagram.flow_units[at],
                "colour": colours[name] if at >= diagram.line_count else None,
            }
        )
    return branches
