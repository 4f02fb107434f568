"""A model made of linked blocks. Dispatch has one block, and the other analyses link several."""

import numpy as np

from dcopf.base.arrays import Floats, row_sums
from dcopf.case.constraints.values import NETWORK
from dcopf.devices import droop, droop_rows, reactive, wiring
from dcopf.devices.accounts import CostAccount
from dcopf.devices.fleet import fleets_of
from dcopf.devices.joint.reserve import Reserve
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.model import ride_through, user_terms
from dcopf.model.block import ModelBlock, owner_name
from dcopf.model.deliverability import add_reserve_call
from dcopf.model.formulated import FormulatedDevices, FormulatedFleet
from dcopf.model.ratings import plausible_kw, usable_ratings
from dcopf.model.spec import BlockSpec
from dcopf.network.bipolar.circuit import BipolarCircuit
from dcopf.network.branch_flow import Switches
from dcopf.network.by_section import add_network
from dcopf.network.circuit import Circuit
from dcopf.network.estimates import BusRanges
from dcopf.network.model import NetworkCopy
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.problem import Problem


class Model:
    def __init__(
        self,
        circuit: Circuit,
        *,
        soft_devices: bool = False,
        soft_constraints: bool = False,
        may_join_fleets: bool = True,
    ) -> None:
        """Soft limits, of the devices or of the user, get slacks."""
        self.builder, self.circuit = Builder(), circuit
        self.blocks: list[ModelBlock] = []
        self.switches = Switches()
        """For all blocks that are added from then on."""
        self.sized_kva: dict[str, reactive.SizedRating] = {}
        """Likewise, by device: the apparent power that a plan is choosing."""
        self.has_soft_devices, self._soft_constraints = soft_devices, soft_constraints
        self._may_join_fleets = may_join_fleets and not (soft_devices or circuit.has_ac_lines)

    def add_block(self, spec: BlockSpec, name: str = "", weight: float = 1) -> ModelBlock:
        network, devices = self._add_devices(spec.site, spec.circuit or self.circuit, name, weight)
        account = CostAccount(self.builder, weight)
        block = ModelBlock(name, spec, weight, self.builder, network, devices, account)
        for joint in spec.joint_constraints:
            with block.owned_by(joint.owner):
                joint.formulate(block.models, block.outputs, spec.site)
        for constraint in spec.constraints:
            user_terms.add_constraint(block, constraint, is_soft=self._soft_constraints)
        for objective in spec.objectives:
            user_terms.add_objective(block, objective)
        self.blocks.append(block)
        for joint in spec.joint_constraints if spec.site.recourse is None else ():
            if isinstance(joint, Reserve) and joint.deliverable:
                add_reserve_call(self, block, joint.needed_kw(spec.site))
        if spec.security:
            ride_through.add_contingencies(self, block, spec.security)
        return block

    @property
    def normal_blocks(self) -> list[ModelBlock]:
        """Without those that branch off them."""
        return [block for block in self.blocks if block.site.recourse is None]

    def link(self, name: str, output: Expression, wanted: Expression | Floats) -> None:
        """Make an output equal to that of another block, or to given values."""
        self.builder.constrain(name, is_equal := output == wanted)
        self.builder.guard(is_equal.difference, must_not_rise=True, must_not_fall=True)

    def minimise_instead(self, *amounts: Expression) -> None:
        """These and all slacks, in place of the cost."""
        self.builder.forget_costs()
        has_slacks = self.has_soft_devices or self._soft_constraints
        slacks = [slack for block in self.blocks for slack in block.slacks()] if has_slacks else []
        for amount in (*slacks, *amounts):
            self.builder.minimise(amount)
            self.builder.guard(amount, must_not_rise=True, must_not_fall=False)

    def problem(self) -> Problem:
        return Problem.of(self.builder)

    def _add_devices(
        self, site: Site, circuit: Circuit, block_name: str, weight: float
    ) -> tuple[NetworkCopy, FormulatedDevices]:
        builder = self.builder
        fleets = fleets_of(site, may_join=self._may_join_fleets)
        kvar = reactive.ranges_of(site, circuit) if circuit.has_ac_lines else None
        most_kvar = kvar.most_kvar if kvar else None
        buses, supply_kw, intake_kw, first_rows = usable_ratings(site, fleets, circuit, most_kvar)
        peaks_kw = np.maximum(supply_kw, intake_kw).max(axis=1)
        likely_kw = plausible_kw(site, fleets, peaks_kw)
        scales_kw = np.where(peaks_kw > 0, np.minimum(peaks_kw, likely_kw), likely_kw)
        by_bus = (row_sums(kw, buses, len(circuit.buses)) for kw in (supply_kw, intake_kw))
        held_pu, is_set = held_voltages_pu(site, circuit), droop.set_buses(site, circuit)
        is_tied = wiring.tied_poles(site, circuit) if isinstance(circuit, BipolarCircuit) else None
        ranges = BusRanges(next(by_bus), next(by_bus), held_pu, likely_kw, is_set, kvar, is_tied)
        with builder.owned_by(owner_name(block_name, NETWORK)):
            network = add_network(builder, circuit, ranges)
        if self.switches.is_closed:
            network.switch(self.switches.moved(self.circuit, circuit))

        formulated = []
        for fleet, first in zip(fleets, first_rows, strict=True):
            device, count = fleet.device, len(fleet.members)
            rows = slice(first, first + count)
            own = first if fleet.is_alone else rows
            model = DeviceModel(
                device.name,
                builder,
                CostAccount(builder, weight),
                network,
                site,
                buses[rows],
                supply_kw[own],
                intake_kw[own],
                float(scales_kw[first]) if fleet.is_alone else scales_kw[rows, None],
                self.has_soft_devices,
            )
            with builder.owned_by(owner_name(block_name, device.name)):
                outputs = wiring.formulate(device, model, site)
                if droop.is_enforced(device):
                    droop_rows.formulate(device, model, outputs)
                if circuit.has_ac_lines:
                    reactive.formulate(device, model, outputs, self.sized_kva.get(device.name))
            formulated.append(FormulatedFleet(fleet, model, outputs))
            for terminal, power_kw in enumerate(device.terminal_injections(outputs)):
                at = buses[first + terminal * count :][:count]
                network.inject(at, power_kw[None] if fleet.is_alone else power_kw)
        return network, FormulatedDevices(site.devices, formulated)


def held_voltages_pu(site: Site, circuit: Circuit) -> Floats:
    """By bus and step; NaN where no device holds the voltage."""
    voltages = np.full((len(circuit.buses), site.time.steps), np.nan)
    for device in site.devices:
        if (held := device.held_voltage_pu(site)) is not None:
            buses = circuit.held_positions(*wiring.controlled_connection(device))
            voltages[buses] = np.fmax(voltages[buses], held)
    return voltages
