"""The papers' equations as pure functions. Masses are in µg per standard m³ (273.15 K, 1013.25 hPa).

The sources, as the docstrings cite them:

- Aiken 2007: Aiken, DeCarlo and Jimenez, "Elemental Analysis of Organic Species with Electron Ionization
  High-Resolution Mass Spectrometry", Anal. Chem.
- Aiken 2008: Aiken et al., "O/C and OM/OC Ratios of Primary, Secondary, and Ambient Organic Aerosols with
  High-Resolution Time-of-Flight Aerosol Mass Spectrometry", Environ. Sci. Technol.
- Canagaratna 2015: Canagaratna et al., "Elemental ratio measurements of organic compounds using aerosol mass
  spectrometry: characterization, improved calibration, and implications", Atmos. Chem. Phys. Only its supplement
  was read.
- Chen 2019: Chen et al., "Response of the Aerodyne Aerosol Mass Spectrometer to Inorganic Sulfates and Organosulfur
  Compounds: Applications in Field and Laboratory Measurements", Environ. Sci. Technol., doi:10.1021/acs.est.9b00884.
- Nguyen 2013: Nguyen, Nizkorodov, Laskin and Laskin, "An approach toward quantification of organic compounds in complex
  environmental samples using high-resolution electrospray ionization mass spectrometry", Anal. Methods 5, 72,
  doi:10.1039/c2ay25682g.

Middlebrook 2012, Schueneman 2021, Farmer 2010 and Day 2022 are cited second-hand: the papers themselves were not read.
"""
