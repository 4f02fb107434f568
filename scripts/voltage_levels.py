"""Cost and loss against the nominal voltage, and against the width of the voltage band."""

import argparse

from matplotlib.figure import Figure

import dcopf
import output

_ROWS = {"total_cost": "Cost", "loss_kwh": "Line losses (kWh)", "lost_load_kwh": "Lost load (kWh)"}


def study(arguments: argparse.Namespace) -> output.Files:
    case = dcopf.load_case(arguments.case)
    tables = {
        "Nominal voltage (V)": dcopf.studies.against_nominal_voltage(case, arguments.voltages),
        "Voltage band (± pu)": dcopf.studies.against_voltage_band(case, arguments.bands),
    }
    figure = Figure(figsize=(8, 6), layout="constrained")
    columns = figure.subplots(len(_ROWS), len(tables), sharex="col").T
    for panels, (x_label, table) in zip(columns, tables.items(), strict=True):
        output.show(table[[table.columns[0], "status", *_ROWS, "reason"]])
        for ax, (column, y_label) in zip(panels, _ROWS.items(), strict=True):
            ax.plot(table.iloc[:, 0], table[column], "o-", color=dcopf.plots.PALETTE[0])
            ax.set(ylabel=y_label, xscale="log")
            ax.set_xticks(table.iloc[:, 0], table.iloc[:, 0].map("{:g}".format))
            ax.minorticks_off()
            ax.grid(color="0.9")
        panels[-1].set_xlabel(x_label)
    files = dict(zip(("nominal_voltage.csv", "voltage_band.csv"), tables.values(), strict=True))
    return {**files, "voltage_levels.png": figure}


if __name__ == "__main__":
    parser = output.parser(__doc__)
    parser.add_argument("--voltages", type=float, nargs="+", default=[48, 120, 220, 380, 750, 1500])
    parser.add_argument("--bands", type=float, nargs="+", default=[0.002, 0.005, 0.02, 0.05, 0.1])
    output.run(study, parser)
