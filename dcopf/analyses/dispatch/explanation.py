"""The least relaxations that would give a case a schedule, in the user's terms."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from dcopf.analyses.dispatch.relaxations import PowerSlack, Relaxation, relaxations
from dcopf.analyses.results.audit import device_checks, operation_of
from dcopf.analyses.results.extraction import extract_result
from dcopf.analyses.results.moments import worst_moment
from dcopf.analyses.results.result import Result
from dcopf.analyses.security.explanation import shortfall_findings
from dcopf.base.arrays import Floats, floats
from dcopf.base.errors import listing
from dcopf.case.case import Case, circuit_of, constraints_of, site_of
from dcopf.case.constraints.records import Constraint
from dcopf.case.constraints.values import Operation
from dcopf.devices import wiring
from dcopf.devices.declarations import Concessions
from dcopf.devices.site import Site
from dcopf.model.formulation import Formulation
from dcopf.model.spec import spec_of
from dcopf.network.circuit import Circuit
from dcopf.solvers.outcome import Outcome

_MOST_FINDINGS = 6
_FAINT = 1e-6


def remedies(
    case: Case, granted: Concessions, solve: Callable[[Formulation], Outcome]
) -> tuple[str, ...]:
    """One for each kind of limit that could mend the case alone; else one for all together."""
    found = [text for kind in relaxations(case) if (text := _remedy(case, granted, kind, solve))]
    if case.reserve and case.reserve.deliverable:
        plain = case.replace(reserve=case.reserve.replace(deliverable=False))
        if solve(Relaxation().formulation(plain, plain, granted)).x is not None:
            found.insert(0, "the reserve is held, but cannot be delivered to the loads")
    together = Relaxation(**dict.fromkeys(vars(Relaxation()), True))
    return tuple(found or filter(None, [_remedy(case, granted, together, solve)]))


def _remedy(
    case: Case,
    granted: Concessions,
    relaxation: Relaxation,
    solve: Callable[[Formulation], Outcome],
) -> str:
    loosened = relaxation.loosened(case)
    formulation = relaxation.formulation(case, loosened, granted)
    if (outcome := solve(formulation)).x is None:
        return ""
    result = extract_result(loosened, formulation, outcome.schedule(), "auto", 0)
    findings = [*_power(loosened, result), *_network(case, result), *_devices(case, result)]
    findings += constraint_findings(constraints_of(case), operation_of(case, result))
    point = formulation.problem.scaling.physical(outcome.x)
    findings += shortfall_findings(formulation.block, point)
    return listing(findings, _MOST_FINDINGS, separator="; ")


def power_findings(
    site: Site, circuit: Circuit, power_kw: Mapping[str, Floats], faint_kw: float
) -> Iterator[str]:
    """What the power slacks of a site did."""
    for slack in site.all(PowerSlack):
        bus = circuit.buses[circuit.position(slack.bus, slack.pole)]
        place = f"bus {bus}" if bus != "bus" or len(circuit.buses) > 1 else "the bus"
        given_kw = np.append(np.zeros(site.window.first_step), power_kw[slack.name])
        for amounts_kw, verb in ((given_kw, "is short of"), (-given_kw, "has a surplus of")):
            if amounts_kw.max() > faint_kw:
                when = worst_moment(amounts_kw, faint_kw, site.whole.time)
                text = f"{place} {verb} {amounts_kw.max():.4g} kW {when}"
                if (amounts_kw > faint_kw).sum() > 1:
                    text += (
                        f", {amounts_kw.clip(min=0).sum() * site.time.step_hours:.4g} kWh in all"
                    )
                yield text


def _power(loosened: Case, result: Result) -> Iterator[str]:
    power_kw = {str(name): values.to_numpy() for name, values in result.power_kw.items()}
    faint_kw = _FAINT * result.power_kw.abs().max().max()
    return power_findings(site_of(loosened), circuit_of(loosened), power_kw, faint_kw)


def _network(case: Case, result: Result) -> Iterator[str]:
    circuit, time = circuit_of(case), case.time
    voltage_pu, current_a = result.voltage_pu.to_numpy(), np.abs(result.current_a.to_numpy())
    bands = (
        (("above", -1, circuit.bus_min_pu), ("below", 1, circuit.bus_max_pu))
        if case.network
        else ()
    )
    for side, sign, limit_pu in bands:
        excess = sign * (voltage_pu - limit_pu)
        for bus in _worst_first(excess, _FAINT):
            reached_pu = limit_pu[bus] + sign * excess[:, bus].max()
            yield (
                f"the voltage at bus {circuit.buses[bus]} cannot stay {side} {limit_pu[bus]:g} pu: "
                f"it reaches {reached_pu:.4f} {worst_moment(excess[:, bus], _FAINT, time)}"
            )
    for places, check in circuit.further_limit_checks(voltage_pu, result.current_a.to_numpy()):
        for bus in _worst_first(check.excess, _FAINT):
            most, when = (
                check.excess[:, bus].max(),
                worst_moment(check.excess[:, bus], _FAINT, time),
            )
            yield f"{places[bus]} cannot keep to {check.rule}: it is off by {most:.4f} pu {when}"
    excess = current_a / circuit.max_current_a - 1
    for line in _worst_first(excess, _FAINT):
        yield (
            f"the current in line {circuit.line_names[line]} cannot stay below "
            f"{circuit.max_current_a[line]:g} A: it reaches {current_a[:, line].max():.4g} A "
            f"{worst_moment(excess[:, line], _FAINT, time)}"
        )


def _devices(case: Case, result: Result) -> Iterator[str]:
    site = site_of(case)
    circuit = circuit_of(case)
    for device in site.devices:
        if (held_pu := device.held_voltage_pu(site)) is not None:
            buses = circuit.held_positions(*wiring.controlled_connection(device))
            found_pu = result.voltage_pu.to_numpy()[:, buses]
            off_pu = np.nan_to_num(np.abs(found_pu - held_pu[:, None])).max(axis=1)
            if off_pu.max() > _FAINT:
                yield (
                    f"{device.label(device)} cannot hold its voltage_pu: it is off by "
                    f"{off_pu.max():.4g} pu {worst_moment(off_pu, _FAINT, site.time)}"
                )
    sizes = (result.energy_kwh, result.power_kw.abs())
    faint = _FAINT * max(frame.to_numpy().max(initial=1e-3) for frame in sizes)
    for place, check in device_checks(operation_of(case, result), spec_of(case)):
        if check.unit and check.excess.max() > faint:
            verb = (
                "reach" if check.rule.endswith(("final", "needed_kwh", "required")) else "keep to"
            )
            yield (
                f"{place} cannot {verb} {check.rule}: it is off by "
                f"{check.excess.max():.4g} {check.unit} "
                f"{worst_moment(check.excess, faint, site.time)}"
            )


def constraint_findings(constraints: Iterable[Constraint], operation: Operation) -> Iterator[str]:
    time = operation.time
    for constraint in constraints:
        excess = operation.excess(constraint)
        if (is_broken := excess > operation.tolerance(constraint)).any():
            step = int((excess * is_broken).argmax())
            value, (least, most) = operation.values(constraint)[step], constraint.limits(time)
            side, limit = ("below", most[step]) if value > most[step] else ("above", least[step])
            when = "over the horizon"
            if constraint.per == "step":
                when = worst_moment(excess * is_broken, 0, time)
            elif constraint.per == "year":
                when += ", which gets its share of a year's limit"
            elif constraint.per != "horizon":
                periods = constraint.periods(time)
                begins = floats(np.arange(time.steps) == (periods == periods[step]).argmax())
                when = f"in the {constraint.per} that begins {worst_moment(begins, 0, time)}"
            yield (
                f"{constraint.label(constraint)} cannot stay {side} {limit:.6g}: "
                f"the nearest that it comes is {value:.6g} {when}"
            )


def _worst_first(excess: Floats, faint: float) -> list[int]:
    worst = excess.max(axis=0)
    return [int(column) for column in np.argsort(-worst) if worst[column] > faint]
