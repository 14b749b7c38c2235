"""What the standards say of the vaporizer. The limits are this project's own."""

from streamer.calibrate.measurement import Measurement
from streamer.engine.acid.h2so4 import LEAST_F_H2SO4
from streamer.model.choices import Vaporizer

LEAST_NO2_OVER_NO = 0.1
"""Ammonium nitrate is taken to give at least this on a standard vaporizer."""


def vaporizer_warnings(declared: Vaporizer, measurements: list[Measurement], no2_over_no: float | None) -> list[str]:
    """Warn where the standards look like the other vaporizer's. `no2_over_no` is None unless it was just measured."""
    points = (each.point for each in measurements if each.run.name == "ammonium_sulfate")
    looks_like_capture = {
        f"ammonium sulfate has an f_h2so4 of {f_h2so4:.4f}": f_h2so4 < LEAST_F_H2SO4 for _, f_h2so4 in points
    }
    if no2_over_no is not None:
        looks_like_capture[f"ammonium nitrate has an NO2/NO of {no2_over_no:.3f}"] = no2_over_no < LEAST_NO2_OVER_NO
    signs = [text for text, holds in looks_like_capture.items() if holds]
    if declared == "standard" and signs:
        return [
            f"A capture vaporizer is suspected: {' and '.join(signs)}. If it is one, calibrate again with --vaporizer "
            "capture, because the sulfate apportionment and organic nitrate don't hold on it."
        ]
    if declared == "capture" and looks_like_capture and not signs:
        return [
            f"This looks like a standard vaporizer: {' and '.join(looks_like_capture)}. If it is one, calibrate again "
            "with --vaporizer standard."
        ]
    return []
