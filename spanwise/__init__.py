"""Spanwise: which bridges to retrofit before an earthquake.

Each public name is imported when it is first used (PEP 562), so that the command starts fast.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

__path__ = pkgutil.extend_path(__path__, __name__)

_NAMES_BY_MODULE = {
    "aftermath.inspection": ["inspection_order"],
    "aftermath.repairs": ["RepairOrder", "repair_order"],
    "aftermath.what_if": ["Closures", "WhatIf"],
    "api": [
        "check",
        "demo",
        "detours",
        "explain",
        "grade",
        "init",
        "optimize",
        "road_graph",
        "run",
        "write_results",
    ],
    "board": ["Answers"],
    "board.reasons": ["Reason"],
    "data.problems": ["Findings", "InputError", "Problem"],
    "data.records": ["read_record"],
    "drafting": ["draft_register"],
    "engineering.one_table": [
        "GradedCurves",
        "JudgedResponses",
        "california_curves",
        "grade_curves",
        "judge_responses",
    ],
    "exports.comparison": ["Comparison", "compare"],
    "exports.print_maps": ["print_map"],
    "exports.workbook": ["write_workbook"],
    "network.assignment": ["Assignment", "assign"],
    "optimization.independent": ["NoPlanError", "Plan"],
    "planner": ["Planner", "Proposal"],
    "results": ["Results"],
    "sheet": ["calculation_sheet"],
    "study": ["Study", "load_study"],
    "time_history.bridge_file": ["load_bridge"],
    "time_history.job": ["BridgeAnalysis", "analyse"],
    "time_history.spectrum": ["spectrum"],
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}
__all__ = sorted([*_HOMES, "methods"])

if TYPE_CHECKING:
    from spanwise import methods as methods
    from spanwise.aftermath.inspection import inspection_order as inspection_order
    from spanwise.aftermath.repairs import RepairOrder as RepairOrder
    from spanwise.aftermath.repairs import repair_order as repair_order
    from spanwise.aftermath.what_if import Closures as Closures
    from spanwise.aftermath.what_if import WhatIf as WhatIf
    from spanwise.api import check as check
    from spanwise.api import demo as demo
    from spanwise.api import detours as detours
    from spanwise.api import explain as explain
    from spanwise.api import grade as grade
    from spanwise.api import init as init
    from spanwise.api import optimize as optimize
    from spanwise.api import road_graph as road_graph
    from spanwise.api import run as run
    from spanwise.api import write_results as write_results
    from spanwise.board import Answers as Answers
    from spanwise.board.reasons import Reason as Reason
    from spanwise.data.problems import Findings as Findings
    from spanwise.data.problems import InputError as InputError
    from spanwise.data.problems import Problem as Problem
    from spanwise.data.records import read_record as read_record
    from spanwise.drafting import draft_register as draft_register
    from spanwise.engineering.one_table import GradedCurves as GradedCurves
    from spanwise.engineering.one_table import JudgedResponses as JudgedResponses
    from spanwise.engineering.one_table import california_curves as california_curves
    from spanwise.engineering.one_table import grade_curves as grade_curves
    from spanwise.engineering.one_table import judge_responses as judge_responses
    from spanwise.exports.comparison import Comparison as Comparison
    from spanwise.exports.comparison import compare as compare
    from spanwise.exports.print_maps import print_map as print_map
    from spanwise.exports.workbook import write_workbook as write_workbook
    from spanwise.network.assignment import Assignment as Assignment
    from spanwise.network.assignment import assign as assign
    from spanwise.optimization.independent import NoPlanError as NoPlanError
    from spanwise.optimization.independent import Plan as Plan
    from spanwise.planner import Planner as Planner
    from spanwise.planner import Proposal as Proposal
    from spanwise.results import Results as Results
    from spanwise.sheet import calculation_sheet as calculation_sheet
    from spanwise.study import Study as Study
    from spanwise.study import load_study as load_study
    from spanwise.time_history.bridge_file import load_bridge as load_bridge
    from spanwise.time_history.job import BridgeAnalysis as BridgeAnalysis
    from spanwise.time_history.job import analyse as analyse
    from spanwise.time_history.spectrum import spectrum as spectrum

    __version__: str
else:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("spanwise")
        if name == "methods":
            return importlib.import_module("spanwise.methods")
        if name not in _HOMES:
            raise AttributeError(f"module 'spanwise' has no attribute {name!r}")
        return getattr(importlib.import_module(f"spanwise.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
