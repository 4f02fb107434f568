"""Exact, proven optimal power flow for direct-current microgrids.

    case = dcopf.load_case("six_bus_brest_summer")
    result = dcopf.solve(case)

`__init__.pyi` lists the public names. Each is imported on first use.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
