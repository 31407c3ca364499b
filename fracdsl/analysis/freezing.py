"""Rates that vary in time, frozen at one moment so that R0 and equilibria have a meaning."""

from typing import NamedTuple

from fracdsl.analysis.core.autonomy import frozen, is_periodic, without_zero_forcing
from fracdsl.analysis.instance import Instance
from fracdsl.names import listing

NOT_THE_THRESHOLD = (
    "the rates are periodic, so R0 with frozen rates is not the threshold. Infection may die out "
    "although it is above 1 at this time, or persist although it is below."
)


class Moment(NamedTuple):
    """The time at which the rates were frozen."""

    time: float
    is_start: bool
    is_periodic: bool

    def __str__(self) -> str:
        return f"t = {self.time:.10g}"


def without_idle_forcing(instance: Instance) -> Instance:
    """The instance without t if parameters at 0 remove every use of it, and else as it is."""
    if instance.system.autonomous:
        return instance
    model, amplitudes = without_zero_forcing(instance.equations, instance.given)
    if not amplitudes:
        return instance
    unforced = instance.with_model(model)
    if not unforced.system.autonomous:
        return instance
    conditions = listing(f"{name} = 0" for name in amplitudes)
    unforced.note(f"the rates do not depend on t while {conditions}.")
    return unforced


def freeze(instance: Instance, at: float | None) -> tuple[Instance, Moment | None]:
    """The instance with its rates as they are at `at`, or else at the start. A note says which."""
    if instance.system.autonomous:
        if at is not None:
            instance.note(f"the rates are the same at all times, so t = {at:.10g} changes nothing.")
        return instance, None

    equations = instance.equations
    time = equations.start_time if at is None else at
    unforced = instance.with_model(without_zero_forcing(equations, instance.given).model)
    moment = Moment(time, time == equations.start_time, is_periodic(unforced.system))
    where = f"the start, {moment}; --at chooses another time" if at is None else str(moment)
    instance.note(
        f"the rates depend on t, and are frozen at {where}. R0, equilibria and stability are those "
        "of a model that kept these rates for ever. Non-negativity and boundedness are for the "
        "rates as they vary."
    )
    span = equations.model.span
    if time < equations.start_time or (span and time > span[1]):
        instance.note(f"the time {moment} lies outside the model's span of time.")
    return instance.with_model(frozen(equations, time, instance.given)), moment
