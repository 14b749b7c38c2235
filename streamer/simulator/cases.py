"""Airs that try the acid tests, in µg/m³. Their compositions are plausible, and not measured."""

from streamer.simulator.air import Air

BACKGROUNDS = {
    "clean": Air(fresh=0.4, aged=0.8, so4_as=0.5, no3=0.1, chl=0.01),
    "haze": Air(traffic=3.0, fresh=8.0, aged=9.0, so4_as=10.0, no3=10.0, chl=0.5),
    "remote": Air(aged=0.3, so4_as=0.5, so4_acid=1.0),
}
"""Air that plumes are met in. The remote air is acidic itself, with an ammonium balance of a third."""

PLUMES_WITHOUT_ACID = {
    "smoke": Air(smoke=300.0, no3=4.0, no3_org=5.0, so4_as=2.0, kcl=1.0),
    "crop smoke": Air(smoke=100.0, kcl=3.0, k2so4=0.7, so4_as=0.5, no3=1.0, no3_org=1.0),
    "organic nitrate": Air(fresh=15.0, no3_org=2.0, so4_as=1.0),
    "organosulfate": Air(fresh=5.0, organosulfate=1.0),
    "marine": Air(free_msa=0.5, so4_as=0.6, sea_salt=0.5),
    "ammonium sulfate": Air(so4_as=20.0),
}
"""Additions to a background that lack ammonium, or seem to with slow sulfate, and yet hold no sulfuric acid."""
