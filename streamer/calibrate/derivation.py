"""The constants that each standard gives. Whatever was not measured stays as it was."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from streamer.calibrate.corners import CORNER_OF, check_corners, corner_values, is_placeholder, without_triangle
from streamer.calibrate.measurement import MIN_SIGMAS, Measurement, measure
from streamer.calibrate.nitrate import CO2_KEY, RATIO_KEY, NitrateConstants, measure_nitrate
from streamer.calibrate.runs import Run
from streamer.calibrate.vaporizer import vaporizer_warnings
from streamer.engine.acid.h2so4 import LEAST_F_H2SO4
from streamer.model.calibration import DEFAULT_IONIZATION_EFFICIENCY, UNCALIBRATED, Calibration, MsaSignature
from streamer.model.choices import Vaporizer
from streamer.model.errors import InputError
from streamer.model.frame import Frame
from streamer.model.quality import MEANINGS, Quality
from streamer.model.toml_file import explain
from streamer.science.acid import AMMONIUM_TO_NEUTRALISE

_MAX_RIE_FACTOR = 3.0  # from the default
_MAX_IMBALANCE = 0.15
_MAX_UNSTEADINESS = 0.25
_CAVEATS = (Quality.LOW_AIRBEAM, Quality.AIRBEAM_UNCORRECTED, Quality.KEY_ION_ABSENT, Quality.SUSPECT_CLOCK)


class Derivation:
    """A new calibration derived from standards, with their measurements and any warnings."""

    def __init__(
        self,
        before: Calibration,
        standards: list[tuple[Run, list[Frame]]],
        vaporizer: Vaporizer | None = None,
        filtered: Sequence[Frame] = (),
    ) -> None:
        """Ammonium nitrate must come first, because the others are measured on the scale that it sets.

        `vaporizer` is that of `before` by default. `filtered` are the filter frames of the ammonium nitrate run.
        """
        self.before = self.calibration = before
        self.measurements: list[Measurement] = []
        self.warnings: list[str] = []
        self.nitrate = NitrateConstants()
        if vaporizer not in (None, before.vaporizer):
            self._change_vaporizer(vaporizer)
        self._triangle = self.calibration.triangle.model_dump()
        self._ammonium_measured = False
        for run, frames in standards:
            if run.counter and frames[0].unit not in ("Hz", "no3eq"):
                raise InputError(
                    f"{run.option}: a counter can be compared only with signals in Hz or no3eq, and these are "
                    f"{frames[0].unit}. Give their --unit, or leave the counter out."
                )
            measurement = (
                self._derive_from_nitrate(run, frames, filtered)
                if run.name == "ammonium_nitrate"
                else self._derive_from_sulfate(run, frames)
            )
            self.measurements.append(measurement)
            self._warn_of_caveats(measurement)
        ratio = self.nitrate.measured.get(RATIO_KEY)
        no2_over_no = ratio.value if ratio else None
        self.warnings += vaporizer_warnings(self.calibration.vaporizer, self.measurements, no2_over_no)
        self._set_corners({CORNER_OF[run.name] for run, _ in standards if run.name in CORNER_OF})

    def _change_vaporizer(self, vaporizer: Vaporizer | None) -> None:
        # What a capture vaporizer left in the triangle must not pass for a measured corner.
        self._update(vaporizer=vaporizer, **({"triangle": {}} if vaporizer == "standard" else {}))
        if self.before is not UNCALIBRATED:
            self.warnings.append(
                f"The vaporizer was {self.before.vaporizer} in {self.before.id!r}. What these standards don't measure "
                "is kept from it: check the CE, the RIEs and [nitrate]."
            )

    def _set_corners(self, corners: set[str]) -> None:
        """Set them together: between old corners and new ones there may be no triangle."""
        before, standard = self.calibration.triangle, self._triangle["ammonium_sulfate"]
        if self.calibration.vaporizer == "capture" or (corners and standard["f_h2so4"] < LEAST_F_H2SO4):
            self._update(triangle=without_triangle(before, standard if "ammonium_sulfate" in corners else None))
            if corners:
                self.warnings.append(
                    "The corners are marked as placeholders: a capture vaporizer, or any on which ammonium sulfate "
                    f"has an f_h2so4 under {LEAST_F_H2SO4}, gives no triangle."
                )
            return
        self._update(triangle=self._triangle | {"placeholder": is_placeholder(before, corners)})
        if corners:
            check_corners(self.calibration.triangle)
        if self.calibration.triangle.placeholder:
            self.warnings.append("The triangle stays a placeholder until ammonium sulfate and MSA have both been run.")

    def _update(self, **values: Any) -> None:
        try:
            self.calibration = Calibration.model_validate(self.calibration.model_dump() | values)
        except ValidationError as error:
            faults = " ".join(explain(Calibration, error))
            raise InputError(f"These standards give no usable calibration: {faults} Check which is which.") from None

    def _set_rie(self, run: Run, species: str, rie: float) -> None:
        rie = _check_rie(run, species, rie, getattr(UNCALIBRATED.rie, species))
        self._update(rie=self.calibration.rie.model_dump() | {species: rie})

    def _derive_from_nitrate(self, run: Run, frames: list[Frame], filtered: Sequence[Frame]) -> Measurement:
        if run.counter and frames[0].unit == "Hz":
            self._set_ionization_efficiency(run, frames, run.counter.flow)
        measurement = measure(run, frames, self.calibration)
        if run.counter and measurement.unit != "Hz":
            factor = measurement.anion / self.calibration.rie.no3 / run.collected_anion
            self.warnings.append(
                f"{run.option}: only signals in Hz give an ionization efficiency. The one that these were exported "
                f"with should be multiplied by {factor:.3f}."
            )
        if ammonium := self._ammonium_signal(measurement):
            self._set_rie(run, "nh4", ammonium / (measurement.anion / self.calibration.rie.no3))
            self._ammonium_measured = True
        self._set_nitrate_constants(run, frames, filtered)
        return measurement

    def _set_nitrate_constants(self, run: Run, frames: list[Frame], filtered: Sequence[Frame]) -> None:
        self.nitrate = found = measure_nitrate(frames, filtered, self.calibration)
        self.warnings += [f"{run.option}: {warning}" for warning in found.warnings]
        if ratio := found.measured.get(RATIO_KEY):
            self._update(nitrate=self.calibration.nitrate.model_dump() | {"no2_over_no": ratio.value})
        if co2 := found.measured.get(CO2_KEY):
            self._update(fragmentation=self.calibration.fragmentation.model_dump() | {"nitrate_co2": co2.value})

    def _set_ionization_efficiency(self, run: Run, frames: list[Frame], flow: float | None) -> None:
        """Set the ionization efficiency, the flow and the air beam together, because they belong to one moment."""
        flows = [frame.flow for frame in frames if frame.flow and frame.flow > 0]
        flow = flow or (float(np.mean(flows)) if flows else self.calibration.flow)
        # A first guess is as low as W mode's, or a good run in that mode would be refused as too weak.
        guess = self.before.ionization_efficiency or DEFAULT_IONIZATION_EFFICIENCY / 20
        self._update(ionization_efficiency=guess, flow=flow, airbeam=None)
        measurement = measure(run, [replace(frame, flow=None) for frame in frames], self.calibration)
        efficiency = guess * measurement.anion / self.calibration.rie.no3 / run.collected_anion
        if not 2e-9 < efficiency < 5e-6:
            raise InputError(
                f"{run.option}: gives an ionization efficiency of {efficiency:.2g}, far from the usual 1e-7. "
                "Check the counter's reading and the signals' unit."
            )
        if self.before.ionization_efficiency and not 0.5 < efficiency / guess < 2:
            self.warnings.append(f"The ionization efficiency is {efficiency / guess:.2g} times the one before.")
        airbeam = measurement.airbeam if measurement.airbeam > 0 else None
        if any("airbeam" in frame.corrected for frame in frames):
            airbeam = self.before.airbeam
            self.warnings.append(f"{run.option}: is corrected for the air beam already, so the reference stays.")
        elif airbeam is None:
            self.warnings.append(f"{run.option}: has no N2 and no air beam, so drift will not be corrected.")
        self._update(ionization_efficiency=efficiency, airbeam=airbeam)

    def _ammonium_signal(self, measurement: Measurement) -> float | None:
        """The ammonium signal over the ammonium that neutralises 1 µg of the anion.

        Divided by the anion's mass, it is ammonium's RIE.
        """
        signal, option = measurement.signals["nh4"], measurement.run.option
        if measurement.unit == "ug/m3" or np.isnan(signal):
            cause = "ammonium was not fitted" if np.isnan(signal) else "signals in ug/m3 have their RIEs already"
            self.warnings.append(f"{option}: gives no ion balance, because {cause}.")
            return None
        if signal <= 0 or signal < MIN_SIGMAS * measurement.errors["nh4"]:
            raise InputError(f"{option}: too weak: nh4 is under {MIN_SIGMAS:.0f} times its σ. Is it this standard?")
        return signal / AMMONIUM_TO_NEUTRALISE[measurement.run.anion]

    def _derive_from_sulfate(self, run: Run, frames: list[Frame]) -> Measurement:
        if run.counter and frames[0].unit == "Hz" and self.calibration.ionization_efficiency is None:
            raise InputError(
                f"{run.option}: an RIE from a counter needs the ionization efficiency. Add --ammonium-nitrate with "
                "its counter, or start from a calibration that has one."
            )
        measurement, name = measure(run, frames, self.calibration), CORNER_OF[run.name]
        rie = measurement.anion / run.collected_anion if run.counter else None
        if run.name == "ammonium_sulfate" and (rie := self._balance_sulfate(measurement, rie)):
            self._set_rie(run, "so4", rie)
        self._triangle[name] |= corner_values(measurement)
        if rie:
            self._triangle[name]["rie"] = _check_rie(run, "so4", rie, getattr(UNCALIBRATED.triangle, name).rie)
        if run.name == "msa":
            self._set_msa_signature(measurement)
        if run.name == "sodium_sulfate" and rie:
            self.warnings.append(f"{run.option}: its RIE will serve organosulfates, which may vaporize more readily.")
        return measurement

    def _balance_sulfate(self, measurement: Measurement, counted: float | None) -> float | None:
        """Sulfate's RIE: the counter's, or else the one that balances the ammonium, whatever the CE."""
        run, ammonium = measurement.run, self._ammonium_signal(measurement)
        if ammonium is None:
            return counted
        balanced = measurement.anion / (ammonium / self.calibration.rie.nh4)
        if not (counted and run.counter):
            if not self._ammonium_measured and self.calibration.rie.nh4 == UNCALIBRATED.rie.nh4:
                self.warnings.append(f"{run.option}: its RIE rests on ammonium's default. Add --ammonium-nitrate.")
            return balanced
        share = counted / balanced
        if share < 1 - _MAX_IMBALANCE and run.counter.ce is None:
            raise InputError(
                f"{run.option}: by its ammonium, the AMS collected {share:.0%} of the counter's mass. Dry ammonium "
                "sulfate bounces. Leave the counter out to use the ion balance, or give ce= if you know it."
            )
        if not self._ammonium_measured:
            self._set_rie(run, "nh4", ammonium / run.collected_anion)
        elif abs(share - 1) > _MAX_IMBALANCE:
            self.warnings.append(
                f"{run.option}: the counter's RIE, {counted:.3g}, is used, but the ion balance gives {balanced:.3g}. "
                f"Neutral sulfate will show an ammonium balance of {share:.2f}."
            )
        return counted

    def _set_msa_signature(self, measurement: Measurement) -> None:
        if not measurement.signals["CH3SO2"] > 0:
            self.warnings.append(f"{measurement.run.option}: has no CH3SO2, so it gives no MSA signature.")
            return
        whole = measurement.anion + measurement.signals["org"]
        signature = (self.before.msa_signature or MsaSignature(share=1)).model_dump()
        signature["share"] = measurement.signals["CH3SO2"] / whole
        if measurement.signals["CH4SO3"] > 0:
            signature["ch4so3_share"] = measurement.signals["CH4SO3"] / whole
        else:
            self.warnings.append(f"{measurement.run.option}: has no CH4SO3, so ch4so3_share stays as it was.")
        if measurement.run.counter:
            signature["rie"] = whole / measurement.run.collected_mass
        self._update(msa_signature=signature)

    def _warn_of_caveats(self, measurement: Measurement) -> None:
        option = measurement.run.option
        self.warnings += [f"{option}: {MEANINGS[flag]}." for flag in _CAVEATS if measurement.quality & flag]
        if measurement.run.counter and measurement.unsteadiness > _MAX_UNSTEADINESS:
            self.warnings.append(
                f"{option}: part of the run is {measurement.unsteadiness:.0%} off its mean. The counter's reading must "
                "be the mean of the same time."
            )


def _check_rie(run: Run, species: str, rie: float, usual: float) -> float:
    if not usual / _MAX_RIE_FACTOR < rie < usual * _MAX_RIE_FACTOR:
        raise InputError(
            f"{run.option}: gives {species} an RIE of {rie:.3g}, far from the usual {usual:g}. Check that it is this "
            f"standard, and check --unit{' and the counter' if run.counter else ''}."
        )
    return rie
