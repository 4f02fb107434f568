"""The field by which a device holds the voltage of a bus."""

from pydantic import PlainValidator, ValidationInfo

from dcopf.base.errors import exact
from dcopf.data.schema.fields import Range, as_float, require


def held_voltage(bus_key: str) -> PlainValidator:
    """A voltage within the limits of the bus that this key names."""

    def validate(value: object, info: ValidationInfo) -> float:
        Range(above=0, at_most=2).check(voltage_pu := as_float(value))
        if band := info.context and info.context.voltage_bands_pu.get(info.data.get(bus_key)):
            rule = f"must lie within the network's limits, {exact(band[0])} to {exact(band[1])}"
            require(voltage_pu, band[0] <= voltage_pu <= band[1], rule)
        return voltage_pu

    return PlainValidator(validate)
