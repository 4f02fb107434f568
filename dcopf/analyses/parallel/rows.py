"""One solve of many, as a row of a table."""

from typing import Any

from dcopf.analyses.results.result import Result
from dcopf.base.errors import DcopfError, InfeasibleError, InputError

FIGURES = (
    "total_cost",
    "lower_bound",
    "gap",
    "loss_kwh",
    "lost_load_kwh",
    "lowest_voltage_pu",
    "highest_voltage_pu",
    "solve_seconds",
)


def result_row(result: Result) -> dict[str, Any]:
    voltage_pu, costs = result.voltage_pu.to_numpy(), result.device_costs
    row = {"lowest_voltage_pu": voltage_pu.min(), "highest_voltage_pu": voltage_pu.max()}
    return {
        **{name: row[name] if name in row else getattr(result, name) for name in FIGURES},
        **{
            f"cost_{part}": amount
            for part, amount in zip(
                costs.columns.tolist(), costs.to_numpy().sum(axis=0), strict=True
            )
        },
        **({} if (kg := result.emissions_kg) is None else {"emissions_kg": kg}),
        "status": result.status,
        "reason": "",
    }


def failure_row(error: BaseException) -> dict[str, Any]:
    if isinstance(error, InputError):
        return {"status": "invalid", "reason": "; ".join(error.problems)}
    if isinstance(error, MemoryError):
        return {"status": "failed", "reason": "the memory ran out; use fewer workers or steps"}
    status = "infeasible" if isinstance(error, InfeasibleError) else "failed"
    reason = str(error) if isinstance(error, DcopfError) else f"{type(error).__name__}: {error}"
    return {"status": status, "reason": " ".join(reason.split())}


def row_columns(rows: list[dict[str, Any]]) -> list[str]:
    parts = dict.fromkeys(
        key for row in rows for key in row if key.startswith(("cost_", "emissions_"))
    )
    return ["status", *FIGURES, *parts, "reason"]
