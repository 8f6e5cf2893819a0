"""Models of the noise: autoregressions, long-run variance, overdispersion, and the spectral model.

The spectral model is described under "The noise model" in docs/noise-model.md. Its steps are here:

cosines.py    step 1 and 3: the cosine transform of a series, and its frequency bins
prior.py      step 1 and 2: the candidate spectra, their prior and their likelihood
fitting.py    the fit to one record, with its gaps and steps
spectrum.py   step 4: the posterior, and the standard deviation of a contrast under it
synthesis.py  step 5: simulated noise for the null distribution
"""
