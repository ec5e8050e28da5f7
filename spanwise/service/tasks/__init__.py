"""What each kind of job does, in a worker process. A job's arguments are its function's."""

from collections.abc import Callable

from spanwise.service.tasks import questions, studies
from spanwise.service.tasks.task import Outcome

TASKS: dict[str, Callable[..., Outcome]] = {
    "upload": studies.upload,
    "preview": studies.preview,
    "check": studies.check,
    "run": studies.run,
    "explain": questions.explain,
    "sheet": questions.sheet,
    "what-if": questions.what_if,
    "inspection-order": questions.inspection_order,
    "plan": questions.plan,
    "warm-up": questions.warm_up,
    "budget-curve": questions.budget_curve,
    "why": questions.why,
    "compare": questions.compare,
    "repair-order": questions.repair_order,
    "paper": questions.paper,
    "workbook": questions.workbook,
    "print-map": questions.print_map,
}
