"""What is saved, and how often: flash wears out, so each save spends credit that time earns."""

from loadstone._packing import seldom
from loadstone._viper import const

if False:  # typing only
    from loadstone.control.store import Store
    from loadstone.home.plan_status import PlanStatus
    from loadstone.messages.signal import Signal
    from loadstone.units import Integers

_COST_S = const(900)
_FIRST_CREDIT_S = const(2 * _COST_S)
_MOST_CREDIT_S = const(5 * _COST_S)
# A routine save leaves some for signals and commands.
_ROUTINE_CREDIT_S = const(3 * _COST_S)
# An owner's settings have a ration of their own, so that a few in a row are all saved at once.
_GRANT_EVERY_S = const(3600)
_GRANTS_IN_HAND = const(24)


class Saving:
    def __init__(
        self,
        store: "Store | None",
        status: "PlanStatus",
        signal: "Signal",
        sections: "dict[str, Integers]",
    ) -> None:
        """Restores the signal and the `sections` at once."""
        self._store = store
        self._status = status
        self._signal = signal
        self._sections = sections
        self._credit_s = _FIRST_CREDIT_S
        self._granted_until_s = 0  # the uptime by which all grants so far are earned back
        self.failed = False
        if store:
            signal.restore(store)
            store.load(sections)

    def has_credit_to_spare(self) -> bool:
        return self._credit_s >= _ROUTINE_CREDIT_S

    def grant_a_save(self, uptime_s: int) -> None:
        until_s = max(self._granted_until_s, uptime_s) + _GRANT_EVERY_S
        if until_s - uptime_s <= _GRANTS_IN_HAND * _GRANT_EVERY_S:
            self._granted_until_s = until_s
            self._credit_s += _COST_S

    def tick(self, elapsed_s: int) -> None:
        self._credit_s = min(self._credit_s + elapsed_s, _MOST_CREDIT_S)
        if self._store and self._status.unsaved and self._credit_s >= _COST_S:
            self._credit_s -= _COST_S
            try:
                self._save(self._store)
                self._status.unsaved = self.failed = False
            except (OSError, MemoryError):
                self.failed = True

    @seldom
    def _save(self, store: "Store") -> None:
        sections = self._sections.copy()
        sections.update(self._signal.sections())
        store.save(sections)
