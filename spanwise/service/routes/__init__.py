"""The API by topic. A route reads stored data or queues a job, and calculates nothing."""

from spanwise.service.routes import events, runs, session, studies

ROUTERS = (
    session.session_router,
    session.jobs_router,
    studies.studies_router,
    studies.maps_router,
    runs.runs_router,
    runs.explore_router,
    runs.closures_router,
    runs.plans_router,
    events.router,
    runs.exports_router,
)
