"""The jobs that take time, and so are done off the loop."""

import scipy.optimize  # noqa: F401 - now, and not while the first plan is awaited

from ...adapters.contract.alarms import Code
from ...adapters.rig.config_edits import attach
from ...adapters.rig.rig import Rig
from ...adapters.store.backups import back_up, expire_samples
from ...adapters.store.database import Store, StoreError
from ...engine.errors import InputError
from ..session.events import Assess, BackUp, Event, ExpireInBackups, Job, MakePlan, Renew, Trouble
from .planning import make_plan, plan_initial
from .refitting import refit
from .renewing import renew


class Worker:
    """Does the jobs. It reads the store through a connection of its own, and never writes to it."""

    def __init__(self, rig: Rig) -> None:
        self.rig, self.store = rig, Store.for_reading(rig.store_path)
        attach(rig, self.store)
        self._revision, self._chosen = None, None

    def do(self, job: Job) -> Event | None:
        match job:
            case Assess():
                assessed, self._chosen = refit(self.rig, self.store, job)
                self._revision = job.revision
                return assessed
            case Renew():
                return renew(self.rig, self.store, job, self._chosen)
            case MakePlan() if job.day.is_initial:
                return plan_initial(self.rig.processes[job.day.process], self.store, job)
            case MakePlan():
                assert self._chosen is not None and self._revision == job.revision, "a plan follows its refit"
                return make_plan(self.rig.processes[job.day.process], self.store, self._chosen.campaign, job)
            case BackUp() | ExpireInBackups():
                try:
                    if isinstance(job, ExpireInBackups):
                        expire_samples(self.rig.store_path, job.before)
                    elif kept := self.rig.config.storage.backups_kept:
                        back_up(self.rig.store_path, job.day_opened_at, kept)
                except (OSError, StoreError, InputError) as error:
                    return Trouble(Code.BACKUP_FAILED, f"The backup failed ({error}). Check the disk.", pause=False)
