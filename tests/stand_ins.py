"""Workers that run their jobs in this process, side by side on a fake clock."""

from pcgsearch.cluster.pool import JobResult, WorkerHandle
from pcgsearch.evaluation.feature_cache import FeatureCache


class Clock:
    def __init__(self):
        self.now = 0.0

    def monotonic(self):
        return self.now

    def taking(self, seconds, function):
        """`function`, which now takes `seconds(*arguments)`."""

        def slow(*arguments, **named):
            self.now += seconds(*arguments)
            return function(*arguments, **named)

        return slow


class StandInPool:
    def __init__(self, clock, size):
        self.clock, self.size, self.cache = clock, size, FeatureCache()
        self.workers = [WorkerHandle(None, False, None, str(number)) for number in range(size)]

    @property
    def idle(self):
        return [worker for worker in self.workers if worker.pending is None]

    @property
    def busy(self):
        return [worker for worker in self.workers if worker.pending]

    def share(self, value):
        return value

    def submit(self, worker, tag, job, inputs, timeout):
        worker.began = self.clock.now
        result = job.run(self.cache, inputs)
        worker.pending = JobResult(tag, worker.name, self.clock.now - worker.began, result)
        self.clock.now = worker.began

    def abandon(self, worker):
        worker.pending = None

    def wait(self, seconds=0.25):
        self.clock.now += seconds
        ended = [w for w in self.busy if w.began + w.pending.seconds <= self.clock.now]
        results = [worker.pending for worker in ended]
        for worker in ended:
            worker.pending = None
        return results

    def run_each(self, jobs, timeout):
        return ()  # the driver does what the workers leave
