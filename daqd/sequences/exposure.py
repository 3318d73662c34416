"""Follows each thermometer through a sequence, to see what it would be put through."""

from daqd.config.channels import ELSEWHERE
from daqd.config.station import Station
from daqd.config.tables import Key, Mistakes
from daqd.scales.fixed_points import fixed_point
from daqd.scales.scale import in_words
from daqd.sequences.step import Step
from daqd.sequences.steps.operator import Place
from daqd.sequences.steps.plateau import WaitOnCell
from daqd.sequences.steps.setpoint import Setpoint


def check_exposure(mistakes: Mistakes, key: Key, steps: dict[int, Step], station: Station) -> None:
    """A thermometer that the sequence uses but that is nowhere said to be is taken to be in every furnace."""
    leaves = [((*key, "steps", number), leaf) for number, step in steps.items() for leaf in step.leaves()]
    used = {name for _, leaf in leaves for name in leaf.channels_used()}
    placed = {leaf.channel for _, leaf in leaves if isinstance(leaf, Place)}
    where = _at_the_start([leaf for _, leaf in leaves], station)
    watched = {name for name, plan in station.channels.items() if plan.table.plateau}
    setpoints_c: dict[str, float] = {}

    def expose(at: Key, channel: str, t_c: float, place: str, *, certain: bool = True) -> None:
        plan = station.channels.get(channel)
        setup = station.instruments.get(place)
        if plan and plan.sensor.is_rated_for(t_c) and setup and setup.safe_c is not None:
            t_c, place = setup.safe_c, f"{place}'s safe set point"  # where any failure would take it
        if plan and not plan.sensor.is_rated_for(t_c):
            message = f"{plan.table.sensor} is not rated for the {in_words(t_c)} of {place}"
            unless = f'; if it is not in there, give channel {channel} stands_in = "{ELSEWHERE}"'
            (mistakes.error if certain or channel in used else mistakes.warn)(
                at, message + unless * (not certain)
            )

    for at, leaf in leaves:
        if isinstance(leaf, Setpoint):
            setpoints_c[leaf.instrument] = leaf.value
            for channel, place in where.items():
                if place == leaf.instrument or (place is None and channel not in placed):
                    expose(at, channel, leaf.value, leaf.instrument, certain=place is not None)
        elif isinstance(leaf, Place):
            where |= {leaf.instead_of: ELSEWHERE} if leaf.instead_of else {}
            where[leaf.channel] = leaf.controller or ELSEWHERE
            watched = (watched - {leaf.instead_of, leaf.channel}) | ({leaf.channel} if leaf.cell else set())
            if leaf.controller in setpoints_c:
                expose(at, leaf.channel, setpoints_c[leaf.controller], leaf.controller)
            if leaf.cell and leaf.cell.point:
                expose(at, leaf.channel, fixed_point(leaf.cell.point).t90_c, f"the {leaf.cell.point} cell")
        elif (
            isinstance(leaf, WaitOnCell) and leaf.channel in station.channels and leaf.channel not in watched
        ):
            mistakes.error(
                at, f'{leaf.channel} is in no cell; give the channel plateau = {{ point = "…" }}, or place it'
            )


def _at_the_start(leaves: list[Step], station: Station) -> dict[str, str | None]:
    """A thermometer that nobody is asked to put in its first place has been there all along."""
    where = {name: plan.table.furnace for name, plan in station.channels.items()}
    firsts = {leaf.channel: leaf for leaf in reversed(leaves) if isinstance(leaf, Place)}
    return where | {name: where.get(name) or each.controller for name, each in firsts.items() if not each.ask}
