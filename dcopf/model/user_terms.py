"""The constraints and objectives that users write, as part of a block."""

from collections.abc import Iterable, Mapping

import numpy as np

from dcopf.base.arrays import floats
from dcopf.base.errors import InputError
from dcopf.case.constraints.quantities import place_of, reporting, selection
from dcopf.case.constraints.records import Constraint, Objective, Term
from dcopf.case.constraints.values import NETWORK
from dcopf.data.schema.time import Time
from dcopf.model.block import ModelBlock
from dcopf.model.limited_rows import PricedRows, limited_rows
from dcopf.model.network_limits import add_network_limit
from dcopf.model.window_budget import WindowBudget
from dcopf.network.model import NetworkCopy
from dcopf.solvers.program.expression import Expression, total


def add_constraint(block: ModelBlock, constraint: Constraint, *, is_soft: bool) -> None:
    site, builder, is_sum = block.site, block.builder, constraint.per != "step"
    whole, steps = site.whole.time, site.steps
    if not (counts := constraint.counts(whole)[steps]).any():
        return
    counted = np.flatnonzero(counts)
    periods = constraint.periods(whole)[steps][counted]
    _, firsts, row_of = np.unique(periods, return_index=True, return_inverse=True)
    least, most = (limit[steps][counted[firsts]] for limit in constraint.limits(whole))
    has_least, has_most = (bool(np.isfinite(limit).any()) for limit in (least, most))
    block.constraint_rows[constraint.name] = []
    with block.owned_by(f"constraint.{constraint.name}"):
        if not is_soft and add_network_limit(block, constraint, counts):
            return
        terms = [_weighted(block, constraint, term, in_sum=is_sum) for term in constraint.terms]
        amounts = _sum(block, terms)
        builder.guard(amounts[counted], must_not_rise=has_most, must_not_fall=has_least)
        if is_sum and site.time.steps < whole.steps:
            budget = WindowBudget(block, constraint, terms, amounts, counted, row_of)
            least, most = budget.limits(least, most)
        ends = builder.range_of(amounts[counted])
        lowest, highest = (floats(np.bincount(row_of, end)) for end in ends)
        rows = limited_rows(builder, (lowest, highest), (least, most), None if is_sum else counts)
        builder.add_to(rows[row_of], amounts[counted])
        block.constraint_rows[constraint.name].append(PricedRows(counted, rows[row_of]))
        if is_soft:
            worst = np.maximum(highest - most, least - lowest).clip(min=0)
            above, below = builder.variables(0, worst), builder.variables(0, worst)
            builder.add_to(rows, below - above)
            block.constraint_slacks[constraint.name] = (above + below) / (worst.max() or 1)


def add_objective(block: ModelBlock, objective: Objective) -> None:
    """Each device pays for its own outputs."""
    with block.owned_by(f"objective.{objective.name}"):
        undelayed = (_undelayed(term, block.site.whole.time) for term in objective.terms)
        terms = [_weighted(block, objective, term, in_sum=True) for term in undelayed]
    for by_owner in terms:
        for owner, amount in by_owner.items():
            is_device = owner in block.models
            account = block.models[owner].account if is_device else block.network_account
            account.pay(objective.name, amount)
    block.builder.guard(_sum(block, terms), must_not_rise=True, must_not_fall=False)


def _undelayed(term: Term, time: Time) -> Term:
    """The same total with earlier weights, so that a rolling window pays for what it causes."""
    if not (term.delay_steps and term.quantity):
        return term
    weights = np.pad(time.values(term.weight), (0, term.delay_steps))[term.delay_steps :]
    return term.model_copy(update={"weight": weights, "delay_steps": 0})


def step_amounts(block: ModelBlock, record: Constraint | Objective) -> Expression:
    """What each step adds to the sum over time."""
    return _sum(block, [_weighted(block, record, term, in_sum=True) for term in record.terms])


def _sum(block: ModelBlock, terms: Iterable[Mapping[str, Expression]]) -> Expression:
    amounts = (amount for by_owner in terms for amount in by_owner.values())
    return sum(amounts, Expression(np.zeros(block.site.time.steps)))


def _weighted(
    block: ModelBlock, record: Constraint | Objective, term: Term, *, in_sum: bool
) -> dict[str, Expression]:
    """By owner. What a delay takes from before a rolling window is known already."""
    site, past, delay = block.site, block.spec.past, term.delay_steps
    try:
        by_owner = _quantities(block, term.quantity, is_in_own_step=not (in_sum or delay))
    except InputError as error:
        during = " in an outage" if site.recourse and site.recourse.previous else ""
        raise InputError(*error.within(place_of(record, term) + during)) from None
    if delay and term.quantity:
        by_owner = {owner: values.delayed(delay) for owner, values in by_owner.items()}
        is_before = np.arange(site.time.steps) < delay
        for owner, values in past.by_owner(term).items() if past else ():
            by_owner[owner] += values[site.steps] * is_before
    factors = term.factors(site.whole.time, in_sum=in_sum)[site.steps]
    return {owner: values * factors for owner, values in by_owner.items()}


def _quantities(block: ModelBlock, path: str | None, is_in_own_step: bool) -> dict[str, Expression]:
    if path is None:
        return {NETWORK: Expression(np.ones(block.site.time.steps))}
    chosen = selection(path, block.spec.named_devices, block.network.circuit)
    if not chosen.positions:
        names = reporting(chosen, block.outputs)
        return {name: block.outputs[name][chosen.output] for name in names}
    values = total(_of_network(block.network, chosen.output, at) for at in chosen.positions)
    if is_in_own_step:
        return {NETWORK: values}
    # Solvers take the network's variables to be free of cost, and to stay within their step.
    least, most = block.builder.range_of(values)
    middle, reach = (least + most) / 2, (most - least) / 2
    offset = block.builder.variables(-1.01 * reach, 1.01 * reach, name=chosen.output)
    block.builder.constrain(f"copy_of_{chosen.output}", middle + offset == values, where=reach > 0)
    return {NETWORK: middle + offset}


def _of_network(network: NetworkCopy, output: str, position: int) -> Expression:
    if output == "voltage_pu":
        return network.voltage(position)
    if output == "flow_kw":
        return network.line_flow_kw(position)
    if output == "loss_kw":
        return network.line_loss_kw(position)
    return network.line_current_a(position)
