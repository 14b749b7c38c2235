"""How often the acid tests are fooled, and how soon they find acid, on simulated air with every nuisance on."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np

from streamer.engine.batch import Analysis, analyze_frames
from streamer.model.calibration import Calibration
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Alerts, Processing
from streamer.model.variables import ACIDITY_STATES
from streamer.simulator.air import Air
from streamer.simulator.cases import BACKGROUNDS, PLUMES_WITHOUT_ACID
from streamer.simulator.instrument import Instrument
from streamer.simulator.nuisances import REAL_AIR, Nuisances
from streamer.simulator.response import SULFURIC_ACID, WINTER_PLUME
from streamer.simulator.spectra import MIN_IONS

ACID_BACKGROUNDS = {**BACKGROUNDS, "smoke": BACKGROUNDS["clean"] + PLUMES_WITHOUT_ACID["smoke"]}
TRANSECT_S = 421  # from one to the next. It is no multiple of a minute, so they meet every phase of Fast-MS
_FILTER_S, _FIRST_S = 120, 540
_TRANSECTS_A_FLIGHT = 25


@dataclass(frozen=True)
class Setup:
    """An instrument, and how much the engine is told about it."""

    nuisances: Nuisances = REAL_AIR
    prepared: bool = True  # False: no filter period, no nitrate ratio, a CE of 0.5, and shared backgrounds not named
    corner: float = 1.0  # the calibration's fH2SO4 of ammonium sulfate over the true one
    acid_point: tuple[float, float] = SULFURIC_ACID

    def run(self, seed: int, background: Air, plume: Air | None, seconds: int, row_s: float = 1) -> Analysis:
        """Fly through a background with a plume, which has a value for each row. The first frame is at time 0."""
        instrument = Instrument(
            seed=seed, start_ms=0, rate=1 / row_s, n_ions=MIN_IONS, nuisances=self.nuisances, acid_point=self.acid_point
        )
        rows = round(seconds / row_s)
        filtered = (np.arange(rows) < _FILTER_S / row_s) & self.prepared & (row_s == 1)
        air = replace(
            instrument.ambient(background, rows, plume) * ~filtered, state=np.where(filtered, "filter", "ambient")
        )
        frames, keys = instrument.measure(air, rows), tomllib.loads(instrument.calibration_toml)
        keys["triangle"]["ammonium_sulfate"]["f_h2so4"] *= self.corner
        if not self.prepared:
            keys |= {
                "collection_efficiency": 0.5 if self.nuisances.varying_ce else 1.0,
                "slow_sulfate": {},
                "nitrate": {},
            }
            frames = (replace(frame, background=None) for frame in frames)
        return analyze_frames(frames, Schedule([Calibration.model_validate(keys)]), Processing(windows=()), Alerts())


SETUPS = {
    "calibrated": Setup(),
    "unprepared": Setup(prepared=False, corner=0.6),
    "quiet ammonium": Setup(replace(REAL_AIR, noisy_ammonium=0)),
}
OTHER_SETUPS = {
    "twice the ammonium noise": Setup(replace(REAL_AIR, noisy_ammonium=6)),
    "less H2SO4+": Setup(acid_point=WINTER_PLUME),
    "capture": Setup(replace(REAL_AIR, capture_vaporizer=True, varying_ce=False)),
}


class Transect(NamedTuple):
    """One crossing of a plume, and what was found from its start to the next one's."""

    delays: list[float]  # from its first frame to the end of each frame that started an acid plume
    acidic: bool  # whether an `acidic` event began


def transects(
    setup: Setup, background: Air, plume: Air, number: int, edges: tuple[float, ...], seed: int
) -> list[Transect]:
    """Cross a plume so many times, for 30 to 120 s each. Its edges take each of `edges` seconds in turn."""
    found: list[Transect] = []
    for flight_seed in count(seed):
        if not (crossings := min(number - len(found), _TRANSECTS_A_FLIGHT)):
            break
        seconds, starts = _FIRST_S + crossings * TRANSECT_S, _FIRST_S + TRANSECT_S * np.arange(crossings)
        lengths, shape = np.random.default_rng(flight_seed).integers(30, 121, crossings), np.zeros(seconds)
        for index, (start, length) in enumerate(zip(starts, lengths, strict=True)):
            into, edge = np.arange(length) + 1.0, edges[index % len(edges)]
            shape[start : start + length] = np.minimum(np.minimum(into, into[::-1]) / max(edge, 1), 1)
        flight = setup.run(flight_seed, background, plume * shape, seconds)
        events, time_ms = flight.events, flight.results["frame"].time_ms
        for start in starts:
            own = [each for each in events if 0 <= each.start_ms / 1000 - start < TRANSECT_S]
            seen_ms = time_ms[time_ms.searchsorted(1000 * start)]
            delays = [float(each.start_ms - seen_ms) / 1000 + 1 for each in own if each.kind == "acid_plume"]
            found.append(Transect(delays, any(each.kind == "acidic" for each in own)))
    return found


def false_alarms(setup: Setup, case: str, number: int, seed: int = 11_000) -> tuple[int, int]:
    """Count the acid plumes and the `acidic` events in transects without acid, met in clean air."""
    found = transects(setup, BACKGROUNDS["clean"], PLUMES_WITHOUT_ACID[case], number, (0, 3, 10), seed)
    return sum(len(each.delays) for each in found), sum(each.acidic for each in found)


def plumes_without_any(setup: Setup, background: str, hours: int, seed: int = 22_000) -> int:
    """Count the acid plumes in a background alone, in flights of up to five hours."""
    lengths = [min(5, hours - done) for done in range(0, hours, 5)]
    flights = (setup.run(seed + n, ACID_BACKGROUNDS[background], None, 3600 * each) for n, each in enumerate(lengths))
    return sum(event.kind == "acid_plume" for flight in flights for event in flight.events)


def detection(setup: Setup, background: str, acid: float, number: int, seed: int = 13_000) -> tuple[float, float]:
    """Give the share of transects in which a step of acid is found exactly once, and the median delay in seconds.

    The delay runs from the first frame that has the acid, so without a Fast-MS gap. A missed plume's is infinite.
    """
    found = transects(setup, ACID_BACKGROUNDS[background], Air(so4_acid=acid), number, (0,), seed)
    delays = [min(each.delays, default=np.inf) for each in found]
    return float(np.mean([len(each.delays) == 1 for each in found])), float(np.median(delays))


def slow_plume_events(setup: Setup, background: str, row_s: int, minutes: int, seed: int) -> int:
    """Count the acid plumes where 8 µg/m³ come and go as a sin² over some minutes."""
    lead_s = max(1200, 40 * row_s)
    seconds = 2 * lead_s + 60 * minutes
    phase = ((np.arange(seconds // row_s) + 0.5) * row_s - lead_s) / (60 * minutes)
    plume = Air(so4_acid=8 * np.sin(np.pi * np.clip(phase, 0, 1)) ** 2)
    events = setup.run(seed, ACID_BACKGROUNDS[background], plume, seconds, row_s).events
    return sum(event.kind == "acid_plume" for event in events)


def weak_acid_found(row_s: int, trials: int) -> float:
    """Give the share of five-minute legs that become `acidic`, where the whole leg lacks its ammonium by 6σ.

    The air is steady, with 1 µg/m³ of sulfate. σ is the true scatter of the legs' mean deficit, from neutral legs.
    """
    setup = Setup(replace(REAL_AIR, wander=0, varying_ce=False, noisy_ammonium=4.0))
    lead_s = _FILTER_S if row_s == 1 else 0

    def legs(balance: float, seeds: range) -> Iterator[Analysis]:
        air = Air(aged=0.3, so4_as=balance, so4_acid=1 - balance)
        return (setup.run(seed, air, None, lead_s + 300, row_s) for seed in seeds)

    def deficit(leg: Analysis) -> float:
        frames = leg.results["frame"].between(1000 * lead_s, 10**9)
        return float(np.mean(0.65 * 0.375 * frames["so4"] - frames["nh4"]))

    sigma = np.std([deficit(leg) for leg in legs(0.65, range(4000, 4000 + max(trials, 30)))], ddof=1)
    weak = legs(0.65 - 6 * float(sigma) / 0.375, range(5000, 5000 + trials))
    return float(np.mean([ACIDITY_STATES.index("acidic") in leg.results["frame"]["acidity"] for leg in weak]))


def report_false_alarms() -> None:
    """Print how often acid is announced in air that has no plume of it."""
    print("Acid plumes, and `acidic` events, in 400 transects of each")
    for name, setup in (*SETUPS.items(), ("capture", OTHER_SETUPS["capture"])):
        print(f"{name}:", *(f"{case} {false_alarms(setup, case, 400)};" for case in PLUMES_WITHOUT_ACID), flush=True)
    print("Acid plumes in 100 hours of remote acidic air, and in 20 of each other background")
    for name, setup in SETUPS.items():
        hours = {background: 100 if background == "remote" else 20 for background in ACID_BACKGROUNDS}
        print(f"{name}:", *(f"{air} {plumes_without_any(setup, air, n)};" for air, n in hours.items()), flush=True)


def report_detection() -> None:
    """Print how surely and how soon acid is found."""
    print("Found exactly once, and the median delay, in 200 transects")
    for name, setup in (SETUPS | OTHER_SETUPS).items():
        for acid in (5, 2, 1) if name in SETUPS else (5,):
            cells = ("{} {:.1%}, {:g} s;".format(air, *detection(setup, air, acid, 200)) for air in ACID_BACKGROUNDS)
            print(f"{name}, +{acid}:", *cells, flush=True)


def report_slow_acid() -> None:
    """Print how slow plumes and weak acid are found."""
    print("Slow plumes of 8 µg/m³ that are exactly one event, of 20")
    for row_s, minutes in (1, 10), (1, 30), (12, 30), (60, 30), (60, 120), (300, 30), (300, 120):
        for name in ("calibrated", "unprepared"):
            ones = {
                air: sum(
                    slow_plume_events(SETUPS[name], air, row_s, minutes, seed) == 1 for seed in range(16_000, 16_020)
                )
                for air in ACID_BACKGROUNDS
            }
            print(f"{minutes} min in rows of {row_s} s, {name}: {ones}", flush=True)
    for row_s in (1, 12):
        print(f"Weak acid of 6σ in five minutes, rows of {row_s} s: {weak_acid_found(row_s, 200):.1%} acidic")
