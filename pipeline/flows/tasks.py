"""Each step of a run as a Prefect task, with edges from the tasks that it rests on."""

import functools
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import prefect
from prefect.cache_policies import NO_CACHE
from prefect.states import State

from ..steps.runner import PAUSES, Runner, Task

T = TypeVar("T")


class _Parcel:
    """Carries a step's data past Prefect, which would search it for futures and keep it in memory."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents

    def take(self) -> Any:
        contents, self.contents = self.contents, None
        return contents


class TaskRunner(Runner):
    """Retries are Prefect's own, so that its UI shows them."""

    def __init__(self) -> None:
        super().__init__()
        self._states: dict[Task, State[Any]] = {}

    def call(self, task: Task, work: Callable[[], T], after: Sequence[Task] = ()) -> T:
        parcel, began = _Parcel(work), time.monotonic()

        def passing(_: object, run: Any, state: State[Any]) -> bool:
            return self.tries_again(state.data, run.run_count, began)

        patient = _prefect_task(task.step).with_options(
            retries=math.ceil(self.patience), retry_delay_seconds=list(PAUSES), retry_condition_fn=passing
        )
        # A task that failed may have left results that this one can use.
        edges = [prefect.allow_failure(self._states[each]) for each in after if each in self._states]
        try:
            state = self._states[task] = patient(str(task), parcel, wait_for=edges, return_state=True)
            return state.result().take()
        finally:
            parcel.take()


def _perform(label: str, work: _Parcel) -> _Parcel:
    return _Parcel(work.contents())


@functools.cache
def _prefect_task(step: str) -> Any:
    # The default cache policy would hash every input.
    return prefect.task(name=step, task_run_name="{label}", cache_policy=NO_CACHE, persist_result=False)(
        _perform
    )
