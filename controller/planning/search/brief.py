"""A short search that is counted in work, so that it gives the same plan on a busy machine as on a quiet one."""

from controller.planning.search.thread import SearchThread

MOST_POLISHED_DECISIONS = 1_200
"""On a larger problem the LP takes most of the time, so only the schedule that leads in the end gets one."""


def search_briefly(thread: SearchThread, number: int, threads: int) -> None:
    """The last plan annealed with its near future kept, against a fresh dive and a freely annealed near future."""
    search = thread.search
    thread.keep_near_future(True)
    if search.instance.has_hidden_rule:
        thread.dispatch(search.starts[0], "the last plan")
    else:
        thread.may_polish = search.model.on.size <= MOST_POLISHED_DECISIONS
    thread.anneal_last_plan()
    thread.keep_near_future(False)
    if search.instance.has_hidden_rule:
        thread.dive_all()
    else:
        thread.dive_hourly()
    thread.anneal_near_future()
    thread.judge_promising()
