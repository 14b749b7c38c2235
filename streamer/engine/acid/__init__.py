"""The tests for acid, which need history: `finder.py` runs them in order.

1. `air.py` averages what the tests look at over trailing windows, with noise that the air itself confirms.
2. `h2so4.py` says whether H2SO4+ can tell sulfuric acid from other salts on this instrument.
3. `acidity.py` finds the state of the air: neutral, acidic or undetermined.
4. `plumes.py` follows plumes, which `excess.py` tests against the earlier air of `baselines.py`.
"""
