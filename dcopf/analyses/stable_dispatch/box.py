"""All that the coefficients of one subsystem can be at one step, and the cuts that follow."""

import numpy as np

from dcopf.analyses.stable_dispatch.cuts import Cut, divided
from dcopf.analyses.stable_dispatch.ranges import Ranges, quotient
from dcopf.analyses.stable_dispatch.trial import State, Trial
from dcopf.network.small_signal.certificate import Cone
from dcopf.network.small_signal.modes import StateSpace


class Box:
    """Ranges have a row for the least and one for the most, and a column for each slope."""

    def __init__(
        self, ranges: Ranges, trial: Trial, state: State, *, any_droop: bool = False
    ) -> None:
        """Droops have the gains of the state, or with `any_droop` any that they can have."""
        self._trial, self._state = trial, state
        linear, step, slopes = trial.linear, state.step, state.subsystem.slopes
        amounts_kw = ranges.amounts_kw[:, slopes, step]
        for column, slope in enumerate(slopes.tolist()):
            if (at := linear.slopes[slope].droop) is not None:
                amounts_kw[:, column] = (
                    state.coefficients[column] * trial.point.voltage_pu[step, slope]
                )
                if any_droop and (control := linear.converters[at].device.control):
                    amounts_kw[:, column] = -1 / control.least_droop_pu_per_kw, 0
        held = [own.port for own in trial.point.layouts[step].holds]
        self.voltages = ranges.voltages(step, held)
        self.voltage_pu = self.voltages.range_pu[:, linear.ports[slopes]]
        self.divisors = divided(linear.divisors[:, None, slopes], self.voltage_pu)
        self.coefficients = quotient(amounts_kw, self.divisors)
        self.ends = self.coefficients[0], self.coefficients[1]
        matrix, inputs, outputs = state.subsystem.state_space(np.zeros(len(slopes)))
        self.space = StateSpace(matrix, inputs[:, : len(slopes)], outputs[: len(slopes)])

    def cut_of(self, cone: Cone, *, may_bend: bool = True) -> Cut:
        """The cone times the divisor of its straight coefficient. Each other coefficient then has
        its residual times a ratio of two divisors, whose range widens the cone further.
        """
        trial, state = self._trial, self._state
        linear, slopes = trial.linear, state.subsystem.slopes
        straight, divisors = int((cone.fall - cone.rise).argmin()), linear.divisors[:, slopes]
        ports, about_pu = linear.ports[slopes], trial.point.voltage_pu[state.step, slopes]
        shapes = np.sort(self.divisors / self.voltage_pu**2, axis=0)
        ratios = self.voltages.ratios(ports[straight], ports) ** 2
        ratios *= quotient(shapes[:, [straight]], shapes)
        ratios[:, slice(None) if cone.steady_state else straight] = 1
        rise, fall = (cone.rise * ratios).min(axis=0), (cone.fall * ratios).max(axis=0)

        # What a divisor has beyond its quadratic is at most a multiple of (V − V₀)².
        away_pu = np.abs(self.voltage_pu - about_pu).max(axis=0)
        cubic = np.abs(divisors[3] + 4 * divisors[4] * about_pu) + np.abs(divisors[4]) * away_pu
        error = np.abs(cone.centre) * cubic * away_pu**3
        amounts = (self.coefficients - cone.centre)[:, None] * self.divisors
        low, high = amounts.min(axis=(0, 1)) - error, amounts.max(axis=(0, 1)) + error
        most = cone.most * (1 if cone.steady_state else self.divisors[1, straight])
        curvature = np.maximum(abs(rise), abs(fall)) * np.abs(cone.centre) * cubic * away_pu

        # A bend needs a binary. Where one side is next to empty, the other side's line will do.
        bend = (fall - rise) * np.array([-low, high]).clip(min=0)
        is_straight = bend.min(axis=0) <= (cone.most / len(slopes) if may_bend else np.inf)
        line = np.where(bend[0] <= bend[1], rise, fall)
        most += bend.min(axis=0) @ is_straight
        rise, fall = np.where(is_straight, line, rise), np.where(is_straight, line, fall)
        cut = Cut(state.step, slopes, cone.centre, about_pu, rise, fall, float(most))
        return cut._replace(
            regimes=trial.regimes(state), residual_range=(low, high), curvature=curvature
        )
