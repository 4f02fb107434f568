"""The public API, whole. Every other name in the package may change."""

from . import economics as economics
from . import plots as plots
from . import studies as studies
from .case.case import Case as Case
from .case.loading import load_case as load_case
from .devices.battery import Ageing as Ageing
from .devices.battery import Battery as Battery
from .devices.commitment import Commitment as Commitment
from .devices.control import Control as Control
from .devices.demand_response import DemandResponse as DemandResponse
from .devices.generator import Generator as Generator
from .devices.grid import Grid as Grid
from .devices.load import Load as Load
from .devices.pv import PV as PV
from .devices.pv import Lcoe as Lcoe
from .devices.pv import PVArray as PVArray
from .devices.shifting import Shift as Shift
from .engine import solve as solve
from .errors import DcopfError as DcopfError
from .errors import InfeasibleError as InfeasibleError
from .errors import InputError as InputError
from .errors import NoSolutionError as NoSolutionError
from .errors import VoltageCollapseError as VoltageCollapseError
from .files.bundled import bundled_cases as bundled_cases
from .flow.by_bus import network_flow as network_flow
from .flow.by_device import power_flow as power_flow
from .flow.droop import with_droop as with_droop
from .flow.result import PowerFlow as PowerFlow
from .network.circuit import admittance_matrix as admittance_matrix
from .network.description import Line as Line
from .network.description import Network as Network
from .report.page import save_report as save_report
from .results.audit import Audit as Audit
from .results.audit import audit as audit
from .results.result import Result as Result
from .results.storage import load_result as load_result
from .results.storage import save_result as save_result
from .results.summary import summary_text as summary_text
from .schema.time import Time as Time
from .schema.time_of_use import TimeOfUse as TimeOfUse
from .studies.sweep import sweep as sweep

__version__: str
