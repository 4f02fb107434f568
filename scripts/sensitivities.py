"""Marginal loss factors, and voltage sensitivities at the step of highest loss."""

import argparse

import dcopf
import output


def study(arguments: argparse.Namespace) -> output.Files:
    case = dcopf.load_case(arguments.case)
    result = dcopf.solve(case)
    step = int(result.loss_kw.to_numpy().sum(axis=1).argmax())
    factors = dcopf.studies.loss_factors(case, result)
    sensitivities = dcopf.studies.voltage_sensitivities(case, result, step)
    print("kW lost for one more kW injected, by bus:")
    output.show(factors)
    print(f"\nRise of voltage for one more kW injected, in pu, at step {step}:")
    output.show(sensitivities)
    return {"loss_factors.csv": factors, "voltage_sensitivities.csv": sensitivities}


if __name__ == "__main__":
    output.run(study, output.parser(__doc__))
