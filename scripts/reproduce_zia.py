"""Regenerate the tables and figures of Zia, Elbouchikhi and Benbouzid (2019)."""

import argparse
import sys

import output
from zia import day_figures, model_figures, tables


def study(arguments: argparse.Namespace) -> output.Files:
    runs = tables.solve_all(cap=not arguments.no_cap, progress=sys.stderr.isatty())
    cells, temperature, pv = (
        tables.shifting_tables(runs),
        tables.temperature_table(),
        tables.pv_table(),
    )
    distance = (cells["cost_pu"] - cells["paper_pu"]).abs()
    print(f"Mean distance of {len(cells)} cells from Tables 3 to 10: {distance.mean():.4f} pu")
    print(f"Largest: {distance.max():.4f} pu. Widest proven gap: {runs['gap'].max():.1e}")
    print("The 10 %, 6 h cells of Tables 4, 6, 8 and 10 calibrated the loads.")
    output.show(temperature)
    output.show(pv)
    plain = runs.query("share == 0 and islanded == 0")
    base = dict(zip(plain["day"], plain["result"], strict=True))
    figures = [*model_figures.figures(base, pv), *day_figures.figures(runs)]
    return {
        "tables.csv": cells,
        "table_2.csv": temperature,
        "pv_energy_and_lcoe.csv": pv,
        **{f"figure_{name}.png": figure for name, figure in figures},
    }


if __name__ == "__main__":
    parser = output.parser(__doc__, takes_case=False)
    parser.add_argument("--no-cap", action="store_true", help="leave out equation (35)")
    output.run(study, parser)
