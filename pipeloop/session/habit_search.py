"""The keys of a rig that commissioning measures, and offers: `flow_begins`, and each `response_time`. Internal."""

from collections.abc import Iterable, Mapping

from daq.catalog.commissioning_store import Offer
from daq.control.readout import READOUT_SECONDS
from daq.rig.editing import edit, tables_of, value_at
from daq.rig.pump import Pump
from daq.rig.rig_file import RigFile, parse_rig
from daq.rig.settings import Rig

FIRST_SPEED, SPEED_STEP, LAST_SPEED = 0.1, 0.05, 0.6  # of the search for the speed at which the flow begins
_LEAST_DAMPING = 1.0  # s that is worth a key


def search_speeds(pump: Pump, test_speed: float) -> list[float]:
    """From slow to the highest that the search may ask for."""
    first, last = max(min(FIRST_SPEED, test_speed), pump.min_speed), min(max(LAST_SPEED, test_speed), pump.max_speed)
    return [
        min(round(first + step * SPEED_STEP, 6), last) for step in range(1 + int((last - first) / SPEED_STEP + 1e-6))
    ]


def flow_offer(pump: Pump, without_flow: float | None, with_flow: float) -> list[Offer]:
    """Half way between the last speed that gave no flow and the first that did, unless the rig has that already."""
    if without_flow is None or without_flow - SPEED_STEP <= pump.flow_begins <= with_flow + SPEED_STEP:
        return []
    value = f"{50 * (without_flow + with_flow):.0f} %"
    text = f"The flow begins between {100 * without_flow:g} and {100 * with_flow:g} % of full speed"
    return [Offer(keys=("pump", "flow_begins"), value=value, text=text)]


def damping_offers(rig: Rig, delays: Mapping[str, float], ramp: float) -> list[Offer]:
    """The quickest channel shows the lag of the flow itself, as far as the pump's `response_time` allows for that."""
    assert rig.pump
    common = min([*delays.values(), (READOUT_SECONDS + ramp) / 2 + rig.pump.response_time / 3])
    offers = []
    for name, delay in delays.items():
        damping, given = delay - common, rig.channels[name].response_time or 0.0
        if damping >= _LEAST_DAMPING and not 0.7 * damping < given < 1.5 * damping:
            text = f"{name} lags by {damping:.2g} s, as a damped transmitter does"
            offers.append(Offer(keys=("channels", name, "response_time"), value=f"{damping:.2g} s", text=text))
    return offers


def with_offers(file: RigFile, offers: Iterable[Offer]) -> RigFile:
    text = edit(file.text, {offer.keys: offer.value for offer in offers})
    return RigFile(file.reference, file.path, text, parse_rig(text, "The rig"))


def open_offers(file: RigFile, offers: Iterable[Offer]) -> list[Offer]:
    """Those that the rig has a place for, and has not taken up."""
    tables = tables_of(file.text)
    indices = [(offer, value_at(tables, offer.keys[:-1])) for offer in offers]
    return [offer for offer, table in indices if table and table.get(offer.keys[-1]) != offer.value]
