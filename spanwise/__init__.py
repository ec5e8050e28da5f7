"""Spanwise: which bridges to retrofit before an earthquake.

Each public name is imported when it is first used (PEP 562), so that the command starts fast.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

__path__ = pkgutil.extend_path(__path__, __name__)

_NAMES_BY_MODULE = {
    "api": [
        "check",
        "demo",
        "detours",
        "explain",
        "grade",
        "init",
        "optimize",
        "road_graph",
        "roll_forward",
        "run",
        "write_results",
        "Planner",
        "Proposal",
    ],
    "baseline.build": ["OpenStudy", "open_study"],
    "data.problems": ["Findings", "InputError", "Problem"],
    "data.records": ["read_record"],
    "methods.grading": [
        "GradedCurves",
        "JudgedResponses",
        "california_curves",
        "grade_curves",
        "judge_responses",
    ],
    "network.assignment": ["Assignment", "assign"],
    "optimization.knapsack": ["NoPlanError", "Plan"],
    "outputs.comparison": ["Comparison", "compare"],
    "outputs.layers": ["MapLayers", "map_layers"],
    "outputs.maps": ["print_map"],
    "outputs.paper": ["write_paper"],
    "outputs.results": ["Results"],
    "outputs.saved": ["SavedResults", "read_results"],
    "outputs.sheet": ["calculation_sheet"],
    "outputs.workbook": ["write_workbook"],
    "planning.questions": ["Answers"],
    "planning.reasons": ["Reason"],
    "response.inspection": ["inspection_order"],
    "response.repairs": ["RepairOrder", "repair_order"],
    "response.what_if": ["Closures", "WhatIf"],
    "study.anchors": ["anchor_roads", "follow_anchors", "roads_near"],
    "study.preview": ["Preview", "preview"],
    "study.region": ["draft_register"],
    "study.schema": ["Study", "load_study"],
    "study.sections": ["read_amount", "usual_prices"],
    "time_history.bridge_file": ["load_bridge"],
    "time_history.job": ["BridgeAnalysis", "analyse"],
    "time_history.records": ["spectrum"],
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}
__all__ = sorted([*_HOMES, "methods"])

if TYPE_CHECKING:
    from spanwise import methods as methods
    from spanwise.api import Planner as Planner
    from spanwise.api import Proposal as Proposal
    from spanwise.api import check as check
    from spanwise.api import demo as demo
    from spanwise.api import detours as detours
    from spanwise.api import explain as explain
    from spanwise.api import grade as grade
    from spanwise.api import init as init
    from spanwise.api import optimize as optimize
    from spanwise.api import road_graph as road_graph
    from spanwise.api import roll_forward as roll_forward
    from spanwise.api import run as run
    from spanwise.api import write_results as write_results
    from spanwise.baseline.build import OpenStudy as OpenStudy
    from spanwise.baseline.build import open_study as open_study
    from spanwise.data.problems import Findings as Findings
    from spanwise.data.problems import InputError as InputError
    from spanwise.data.problems import Problem as Problem
    from spanwise.data.records import read_record as read_record
    from spanwise.methods.grading import GradedCurves as GradedCurves
    from spanwise.methods.grading import JudgedResponses as JudgedResponses
    from spanwise.methods.grading import california_curves as california_curves
    from spanwise.methods.grading import grade_curves as grade_curves
    from spanwise.methods.grading import judge_responses as judge_responses
    from spanwise.network.assignment import Assignment as Assignment
    from spanwise.network.assignment import assign as assign
    from spanwise.optimization.knapsack import NoPlanError as NoPlanError
    from spanwise.optimization.knapsack import Plan as Plan
    from spanwise.outputs.comparison import Comparison as Comparison
    from spanwise.outputs.comparison import compare as compare
    from spanwise.outputs.layers import MapLayers as MapLayers
    from spanwise.outputs.layers import map_layers as map_layers
    from spanwise.outputs.maps import print_map as print_map
    from spanwise.outputs.paper import write_paper as write_paper
    from spanwise.outputs.results import Results as Results
    from spanwise.outputs.saved import SavedResults as SavedResults
    from spanwise.outputs.saved import read_results as read_results
    from spanwise.outputs.sheet import calculation_sheet as calculation_sheet
    from spanwise.outputs.workbook import write_workbook as write_workbook
    from spanwise.planning.questions import Answers as Answers
    from spanwise.planning.reasons import Reason as Reason
    from spanwise.response.inspection import inspection_order as inspection_order
    from spanwise.response.repairs import RepairOrder as RepairOrder
    from spanwise.response.repairs import repair_order as repair_order
    from spanwise.response.what_if import Closures as Closures
    from spanwise.response.what_if import WhatIf as WhatIf
    from spanwise.study.anchors import anchor_roads as anchor_roads
    from spanwise.study.anchors import follow_anchors as follow_anchors
    from spanwise.study.anchors import roads_near as roads_near
    from spanwise.study.preview import Preview as Preview
    from spanwise.study.preview import preview as preview
    from spanwise.study.region import draft_register as draft_register
    from spanwise.study.schema import Study as Study
    from spanwise.study.schema import load_study as load_study
    from spanwise.study.sections import read_amount as read_amount
    from spanwise.study.sections import usual_prices as usual_prices
    from spanwise.time_history.bridge_file import load_bridge as load_bridge
    from spanwise.time_history.job import BridgeAnalysis as BridgeAnalysis
    from spanwise.time_history.job import analyse as analyse
    from spanwise.time_history.records import spectrum as spectrum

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
