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
INTERRUPTED = (
    "Lopez Bernal, J., Cummins, S. and Gasparrini, A. (2017). Interrupted time series regression "
    "for the evaluation of public health interventions: a tutorial. International Journal of "
    "Epidemiology."
)
SEASONAL_KENDALL = (
    "Hirsch, R. M., Slack, J. R. and Smith, R. A. (1982). Techniques of trend analysis for monthly "
    "water quality data. Water Resources Research."
)
SEGMENTED = (
    "Muggeo, V. M. R. (2003). Estimating regression models with unknown break-points. Statistics "
    "in Medicine."
)
KENDALL = "Kendall, M., Stuart, A. and Ord, J. K. The Advanced Theory of Statistics."
HOMOGENEITY = (
    "Alexandersson, H. (1986). A homogeneity test applied to precipitation data. Journal of "
    "Climatology 6, 661-675.",
    "Pettitt, A. N. (1979). A non-parametric approach to the change-point problem. Applied "
    "Statistics 28, 126-135.",
    "Buishand, T. A. (1982). Some methods for testing the homogeneity of rainfall records. "
    "Journal of Hydrology 58, 11-27.",
    "von Neumann, J. (1941). Distribution of the ratio of the mean square successive difference "
    "to the variance. Annals of Mathematical Statistics 12, 367-395.",
)
MONITORING = (
    "Chu, C.-S. J., Stinchcombe, M. and White, H. (1996). Monitoring structural change. "
    "Econometrica 64, 1045-1065."
)
REGRESSION_ADJUSTMENT = (
    "Hawkins, D. M. (1991). Multivariate quality control based on regression-adjusted variables. "
    "Technometrics 33, 61-75."
)
