"""Devices as a user would write them, from public names alone."""

import numpy as np

from dcopf.extension import (
    BusName,
    Device,
    Efficiency,
    NonNegative,
    PriceSeries,
    SetPoint,
    State,
    StateOfCharge,
    Terminal,
    equal,
    in_state,
    one_direction,
    within,
)


class Flywheel(Device):
    """The twin of a battery that ends as it began."""

    kind = "flywheel"

    capacity_kwh: NonNegative
    max_kw: NonNegative
    efficiency: Efficiency
    initial_kwh: NonNegative
    wear_per_kwh: NonNegative = 0

    def ratings_kw(self, site):
        return self.max_kw, self.max_kw

    def carried_states(self, site):
        rise_kw, fall_kw = self.max_kw * self.efficiency, self.max_kw / self.efficiency
        start = self.initial_kwh
        return [State("energy_kwh", start, start, 1 / self.efficiency, rise_kw, fall_kw)]

    def in_contingency(self, site):
        return self

    def formulate(self, model, site):
        charge, discharge = model.power(model.intake_kw), model.power(model.supply_kw)
        model.exclusive(charge, discharge)
        energy = model.state_variable("energy_kwh", 0, self.capacity_kwh)
        stored, drawn = charge * self.efficiency, discharge / self.efficiency
        before = model.previous("energy_kwh", energy)
        model.constrain("energy_balance", energy == before + (stored - drawn) * model.step_hours)
        model.pay_per_kwh("battery_wear", self.wear_per_kwh, stored + drawn)
        powers = {"charge_kw": charge, "discharge_kw": discharge}
        return {"power_kw": discharge - charge, "energy_kwh": energy, **powers}

    def audit(self, schedule, site):
        power, energy = schedule["power_kw"], schedule["energy_kwh"]
        drawn_kwh = (
            np.maximum(power * self.efficiency, power / self.efficiency) * site.time.step_hours
        )
        yield one_direction(schedule["charge_kw"], schedule["discharge_kw"])
        yield within("limit_kw", "max_kw", power, -self.max_kw, self.max_kw)
        yield within("energy_kwh", "capacity_kwh", energy, 0, self.capacity_kwh)
        yield equal("energy_kwh", "balance", energy, schedule["previous_energy_kwh"] - drawn_kwh)

    def costs(self, schedule, site):
        moved_kwh = np.abs(schedule["energy_kwh"] - schedule["previous_energy_kwh"])
        return {"battery_wear": self.wear_per_kwh * moved_kwh}

    def reserve_limits(self, outputs, site, hours, enough_kw):
        energies = outputs["previous_energy_kwh"], outputs["energy_kwh"]
        lasting = [outputs["charge_kw"] + kwh * self.efficiency / hours for kwh in energies]
        return self.max_kw - outputs["power_kw"], *lasting

    def reserve_kw(self, schedule, site, hours):
        least_kwh = np.minimum(schedule["previous_energy_kwh"], schedule["energy_kwh"])
        lasting_kw = schedule["charge_kw"] + least_kwh * self.efficiency / hours
        return np.minimum(self.max_kw - schedule["power_kw"], lasting_kw)

    def following(self, power_kw, schedule, site):
        drawn_kw = np.maximum(power_kw * self.efficiency, power_kw / self.efficiency)
        return {
            "power_kw": power_kw,
            "charge_kw": -power_kw.clip(max=0),
            "discharge_kw": power_kw.clip(min=0),
            "energy_kwh": self.initial_kwh - np.cumsum(drawn_kw) * site.time.step_hours,
        }

    def charge_curve(self, schedule, site):
        return StateOfCharge(
            np.append(self.initial_kwh, schedule["energy_kwh"]) / self.capacity_kwh
        )


class FuelCell(Device):
    """The twin of a generator that switches, and pays for each start."""

    kind = "fuel_cell"
    first_stage = ("on",)

    max_kw: NonNegative
    min_kw: NonNegative
    cost_per_kwh: PriceSeries
    start_cost: NonNegative
    kg_per_kwh: NonNegative

    def ratings_kw(self, site):
        return self.max_kw, 0

    def carried_states(self, site):
        return [State("on", initial=0)]

    def in_contingency(self, site):
        return self.replace(min_kw=0)

    def supply_price(self, site):
        return site.time.values(self.cost_per_kwh)

    def output_emission_rates(self, site):
        return {"power_kw": self.kg_per_kwh}

    def formulate(self, model, site):
        output = model.power(model.supply_kw)
        on, start = model.state(output, model.supply_kw), model.variable("start", 1)
        model.constrain("min_output", output >= self.min_kw * on)
        model.constrain("start", start >= on - model.previous("on", on))
        model.pay_per_kwh("fuel", site.time.values(self.cost_per_kwh), output)
        model.pay("starts", self.start_cost * start)
        return {"power_kw": output, "on": on}

    def audit(self, schedule, site):
        output, on = schedule["power_kw"], schedule["on"]
        yield from in_state("on", on, output)
        yield within("limit_kw", "output limits", output, self.min_kw * on, self.max_kw)

    def costs(self, schedule, site):
        fuel = site.time.values(self.cost_per_kwh) * schedule["power_kw"] * site.time.step_hours
        starts = (schedule["on"] - schedule["previous_on"]).clip(min=0)
        return {"fuel": fuel, "starts": self.start_cost * starts}

    def reserve_limits(self, outputs, site, hours, enough_kw):
        return (self.max_kw * outputs["on"] - outputs["power_kw"],)

    def reserve_kw(self, schedule, site, hours):
        return self.max_kw * schedule["on"] - schedule["power_kw"]

    def headroom_range_kw(self, schedule, site):
        return self.min_kw * schedule["on"], self.max_kw * schedule["on"]

    def default_set_point(self, site):
        return SetPoint(0)


class Source(Device):
    """Has only the four methods that are required. Its output is decided a day ahead."""

    kind = "source"
    day_ahead = ("power_kw",)

    max_kw: NonNegative
    cost_per_kwh: NonNegative

    def ratings_kw(self, site):
        return self.max_kw, 0

    def formulate(self, model, site):
        output = model.power(model.supply_kw)
        model.pay_per_kwh("fuel", self.cost_per_kwh, output)
        return {"power_kw": output}

    def audit(self, schedule, site):
        yield within("limit_kw", "max_kw", schedule["power_kw"], 0, self.max_kw)

    def costs(self, schedule, site):
        at_any_voltage = schedule["voltage_pu"] > 0
        return {
            "fuel": self.cost_per_kwh * schedule["power_kw"] * site.time.step_hours * at_any_voltage
        }


class FreeSource(Source):
    kind = "free_source"
    day_ahead = ()


class Tank(Device):
    """Stores energy, and does not say so."""

    kind = "tank"

    capacity_kwh: NonNegative
    initial_kwh: NonNegative

    def ratings_kw(self, site):
        return 5, 5

    def formulate(self, model, site):
        output = model.power(model.supply_kw, -model.intake_kw)
        energy = model.builder.variables(0, site.time.values(self.capacity_kwh))
        before = energy.delayed(1, outside=self.initial_kwh)
        model.builder.require_zero(before - output * site.time.step_hours - energy)
        return {"power_kw": output, "energy_kwh": energy}

    def audit(self, schedule, site):
        left_kwh = self.initial_kwh - np.cumsum(schedule["power_kw"]) * site.time.step_hours
        yield equal("energy_kwh", "balance", schedule["energy_kwh"], left_kwh)

    def costs(self, schedule, site):
        return {}


class Splitter(Device):
    """Takes power at its bus, and gives 45 % of it to each of two others."""

    kind = "splitter"
    role = "link"

    left_bus: BusName
    right_bus: BusName

    def ratings_kw(self, site):
        return 0, 20

    def bus_terminals(self, site):
        return [
            Terminal(self.bus, 0, 20),
            Terminal(self.left_bus, 9, 0),
            Terminal(self.right_bus, 9, 0),
        ]

    def terminal_injections(self, outputs):
        drawn_kw = outputs["drawn_kw"]
        return [-drawn_kw, 0.45 * drawn_kw, 0.45 * drawn_kw]

    def formulate(self, model, site):
        drawn_kw = model.power(model.intake_kw)
        return {"power_kw": -0.1 * drawn_kw, "drawn_kw": drawn_kw}

    def audit(self, schedule, site):
        yield within("limit_kw", "rating", schedule["drawn_kw"], 0, 20)

    def costs(self, schedule, site):
        return {}
