"""What a schedule costs, and what it would cost without storage and flexible demand."""

from collections.abc import Iterator

from dcopf.analyses.results.result import Result
from dcopf.analyses.results.summary import percent
from dcopf.base.errors import InfeasibleError, InputError, NoSolutionError, listing
from dcopf.report import texts
from dcopf.report.pages.answer import UNPAID_PARTS, cost_card
from dcopf.report.parts import Card
from dcopf.studies.saving import Saving, flexibility_saving

_LEAST_TIME_LIMIT_S, _MOST_TIME_LIMIT_S = 5, 60
_WITHOUT = "Without storage and flexible demand"


def further_time_limit_s(result: Result) -> float:
    """A further solve gets about as much time as the schedule had."""
    return min(max(1.5 * result.solve_seconds, _LEAST_TIME_LIMIT_S), _MOST_TIME_LIMIT_S)


def cost_of(result: Result) -> tuple[str, Card]:
    """A sentence and a card."""
    verb, amount = texts.cost_or_income(paid := _paid(result), result.currency)
    sentence = f"This schedule {verb}s {amount} over {texts.horizon(result.time)}."
    card = cost_card(result.total_cost, result.currency, result.status, result.gap, "Total cost")
    if paid != result.total_cost:
        sentence += " Its objective also values the cuts under contracts, but nobody pays that."
        card = card._replace(label="Objective")
    return sentence, card


def saving_of(result: Result) -> tuple[str, Card | None]:
    """Some sentences, and a card if there is something to show."""
    try:
        saving = flexibility_saving(result, time_limit=further_time_limit_s(result))
    except InfeasibleError:
        sentence = f"{_WITHOUT}, the site could not keep all its limits and requirements."
        if any(device.kind == "ev" for device in (result.case.devices if result.case else ())):
            sentence += " Its vehicles would then charge at full power on arrival."
        return sentence, Card("Flexibility", "Essential", "no schedule exists without it")
    except NoSolutionError:
        return f"{_WITHOUT}, no schedule was found in the time allowed for this report.", None
    except InputError:
        return f"{_WITHOUT}, this case cannot be stated, so no saving is given.", None
    if saving.changed:
        return " ".join([_baseline_text(result, saving), *_caveats(result, saving)]), _card(
            result, saving
        )
    if saving.kept_storage:
        names = listing(saving.kept_storage)
        return f"No saving is given, because the storage of {names} cannot be left out.", None
    return "The site has no storage and no flexible demand.", None


def _paid(result: Result) -> float:
    return result.total_cost - float(sum(result.costs.get(part, 0) for part in UNPAID_PARTS))


def _decimals(result: Result, saving: Saving) -> int:
    return texts.decimals_for([_paid(saving.baseline), _paid(result)])


def _card(result: Result, saving: Saving) -> Card:
    """Its amount is the difference of the two costs as they are shown."""
    decimals, note = _decimals(result, saving), "against no storage and no flexibility"
    without, cost = _paid(saving.baseline), _paid(result)
    if without >= cost > 0:
        note = f"{texts.share(1 - cost / without)} {note}"
    amount = round(without, decimals) - round(cost, decimals)
    return Card("Saving", texts.money(amount, result.currency, decimals), note)


def _baseline_text(result: Result, saving: Saving) -> str:
    baseline, decimals = saving.baseline, _decimals(result, saving)
    verb, amount = texts.cost_or_income(_paid(baseline), result.currency, decimals)
    included = []
    if (lost_kwh := baseline.lost_load_kwh - result.lost_load_kwh) > 1e-3:
        included.append(f"the value of {texts.energy(lost_kwh)} more lost load")
    penalty = baseline.costs.get("ev_shortfall", 0) - result.costs.get("ev_shortfall", 0)
    if round(penalty, decimals) > 0:
        text = texts.money(penalty, result.currency, decimals)
        included.append(f"{text} more for vehicles that leave without their full charge")
    clause = f", which includes {' and '.join(included)}" if included else ""
    return f"{_WITHOUT}, the site would {verb} {amount}{clause}."


def _caveats(result: Result, saving: Saving) -> Iterator[str]:
    if (baseline := saving.baseline).status != "optimal":
        proof = "has no bound" if baseline.gap is None else f"has a gap of {percent(baseline.gap)}"
        yield f"That figure {proof}, so the saving may be smaller."
    if abs(gain_kwh := saving.stored_gain_kwh) > 1e-3 * result.energy_kwh.to_numpy().max(initial=1):
        way = "more" if gain_kwh > 0 else "less"
        yield (
            f"The storage ends with {texts.energy(abs(gain_kwh))} {way} than it began with, "
            "and the saving is not corrected for that."
        )
    if saving.kept_storage:
        yield f"The comparison keeps the storage of {listing(saving.kept_storage)}."
    if saving.changed_constraints:
        names = listing(f'"{name}"' for name in saving.changed_constraints)
        yield f"What the comparison leaves out counts as 0 in your own {names}."
