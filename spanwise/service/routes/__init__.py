"""The API by topic. A route reads stored data or queues a job, and calculates nothing."""

from spanwise.service.routes import (
    closures,
    events,
    explore,
    exports,
    files,
    jobs,
    maps,
    money,
    plans,
    runs,
    session,
    studies,
)

_TOPICS = (
    *(session, jobs, studies, files, maps, runs, money),
    *(explore, closures, plans, events, exports),
)
ROUTERS = tuple(topic.router for topic in _TOPICS)
