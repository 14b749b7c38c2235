"""Laboratory standards: dry particles of one compound, whose mass a particle counter gives."""

from dataclasses import replace
from typing import Literal

from streamer.simulator.air import Air, PerFrame
from streamer.simulator.response import MSA_PER_SULFATE

Standard = Literal["ammonium_nitrate", "ammonium_sulfate", "organosulfate", "msa"]


def standard(name: Standard, mass: PerFrame) -> Air:
    """The air for `Instrument.measure`, in the state `calibration`.

    `mass` is the particle counter's, in µg/m³ of the whole compound. The organosulfate is sodium methyl sulfate
    (134 g/mol), of which only the sulfate gives ions here.
    """
    air = {
        "ammonium_nitrate": Air(no3=mass * 62 / 80),
        "ammonium_sulfate": Air(so4_as=mass * 96 / 132),
        "organosulfate": Air(so4_os=mass * 96 / 134, balance=0.0),
        "msa": Air(so4_msa=mass / MSA_PER_SULFATE, balance=0.0),
    }[name]
    return replace(air, state="calibration")
