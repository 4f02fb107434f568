"""The losses of a power converter."""

from typing import Annotated

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.data.schema.fields import NonNegative, number
from dcopf.data.schema.record import Record
from dcopf.devices.model import DeviceModel
from dcopf.solvers.program.expression import Expression


class Losses(Record):
    """The losses of a power converter, as a quadratic function of its power.

    The device's `bus` supplies the loss

        standby_kw + linear_share·abs(P) + quadratic_per_kw·P²

    P is the power on the device's side of the converter, in kW. For a `[[converter]]`, it is the
    power at `to_bus`.

    Examples
    --------
    At 50 kW, this converter loses 0.1 + 0.5 + 1 kW.

    >>> losses = dcopf.Losses(standby_kw=0.1, linear_share=0.01, quadratic_per_kw=0.0004)
    >>> round(float(losses.at(50)), 3)
    1.6
    """

    standby_kw: NonNegative = 0
    """This power, in kW, is lost even when the converter is idle. It is lost at each step at which
    some supply can reach the converter."""
    linear_share: Annotated[float, number(at_least=0, at_most=0.9)] = 0
    """This share of the power is lost, so 0.01 is 1 %."""
    quadratic_per_kw: NonNegative = 0
    """This coefficient, in 1/kW, times the square of the power is lost. For a loss of 2 % at 50 kW,
    it is 0.02/50."""

    def at(self, power_kw: Floats | float) -> Floats:
        """Return the loss at a given power.

        Parameters
        ----------
        power_kw : float or numpy.ndarray
            The power through the converter, in kW, in either direction.

        Returns
        -------
        float or numpy.ndarray
            The loss, in kW.
        """
        size_kw = np.abs(np.asarray(power_kw, dtype=np.float64))
        return self.standby_kw + (self.linear_share + self.quadratic_per_kw * size_kw) * size_kw

    def own_kw(self, at_bus_kw: Floats, efficiency: float = 1) -> Floats:
        """The power P of which this is left after an efficiency and the loss."""
        rest_kw = at_bus_kw + self.standby_kw
        slope = np.where(
            rest_kw > 0, efficiency - self.linear_share, 1 / efficiency + self.linear_share
        )
        root = np.sqrt((slope**2 - 4 * self.quadratic_per_kw * rest_kw).clip(min=0))
        own_kw: Floats = 2 * rest_kw / (slope + root)
        return own_kw

    def formulate(
        self, model: DeviceModel, power_kw: Expression, most_given: Floats, most_taken: Floats
    ) -> Expression:
        if not power_kw.terms:
            return Expression(self.at(power_kw.constant))
        loss_kw = Expression(np.full(most_given.shape, self.standby_kw))
        if self.linear_share:
            if most_given.any() and most_taken.any():
                given = model.power(most_given, name="given_kw")
                taken = model.power(most_taken, name="taken_kw")
                model.constrain("converter_throughput", given - taken == power_kw)
                model.exclusive(given, taken)
                loss_kw += self.linear_share * (given + taken)
            else:
                loss_kw += self.linear_share * (power_kw if most_given.any() else -power_kw)
        if self.quadratic_per_kw:
            loss_kw += self.quadratic_per_kw * model.square(power_kw, -most_taken, most_given)
        return loss_kw


NO_LOSSES = Losses.model_construct()
