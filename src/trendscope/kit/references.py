"""The works that the methods paragraphs cite."""

MULTISCALE = (
    "Khismatullina, M. and Vogt, M. (2020). Multiscale inference and long-run variance "
    "estimation in non-parametric regression with time series errors. Journal of the Royal "
    "Statistical Society B."
)
EPIDEMIC = (
    "Khismatullina, M. and Vogt, M. (2020). Nonparametric comparison of epidemic time trends: "
    "the case of COVID-19."
)
HAIMBERGER = (
    "Haimberger, L. (2007). Homogenization of radiosonde temperature time series using "
    "innovation statistics. Journal of Climate."
)
PHASE_ONE = (
    "Capizzi, G. and Masarotto, G. (2017). Phase I distribution-free analysis of multivariate "
    "data. Technometrics 59, 484-495."
)
ZAGO = "Zago, D. (2023). Time series dfphase I. University of Padua."
SEQUENTIAL = (
    "Ding, D., Gandy, A. and Hahn, G. (2020). A simple method for implementing Monte Carlo tests. "
    "Computational Statistics 35, 1373-1392."
)
PAIRWISE = (
    "Menne, M. J. and Williams, C. N. (2009). Homogenization of temperature series via pairwise "
    "comparisons. Journal of Climate."
)
SEN = (
    "Sen, P. K. (1968). Estimates of the regression coefficient based on Kendall's tau. Journal "
    "of the American Statistical Association."
)
KENDALL = "Kendall, M., Stuart, A. and Ord, J. K. The Advanced Theory of Statistics."
