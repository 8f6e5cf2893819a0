# The offline examples. docs/config.md lists every key, and resources/README.md credits the data.
seed: 1
alpha: 0.05
data_dir: ../resources/examples

datasets:
  gistemp:
    path: gistemp_monthly.csv
    long_name: the global temperature anomaly
    credit: NASA GISTEMP
  dengue:
    path: dengue_daily.csv
    units: cases
    credit: Taiwan's confirmed-case records
  clemson:
    path: clemson_daily.csv
    credit: NOAA
  australia:
    path: australia_annual.csv
    long_name: annual mean temperature
    credit: Australian Bureau of Meteorology
  soundings:
    path: simulated_soundings.txt.gz
    long_name: simulated temperature
    credit: simulated by trendscope.simulate_soundings
  stations:
    path: simulated_stations.csv
    long_name: simulated temperature
    units: °C
    credit: simulated by trendscope
  before_and_after: # a result of the analysis `network`, as data
    analysis: network
    variable: [observations, homogenised]

analyses:
  changes:
    title: When did global warming change its pace?
    dataset: gistemp
    prepare: {resample: year}
    method: change_points

  recent_warming:
    title: The rate of global warming since 1970
    dataset: gistemp
    prepare: {start: 1970}
    method: fit_trend

  dengue_phases:
    title: The phases of Tainan's dengue outbreak of 2015
    dataset: dengue
    prepare: {select: {series: Tainan 2015}}
    method: change_points
    options: {scale: counts}

  warming:
    title: Global temperature, 1880-2022
    dataset: gistemp
    prepare: {resample: year}
    method: trend_test

  outbreaks:
    title: Four dengue outbreaks in Taiwan
    dataset: dengue
    prepare: {align_at: 100}
    method: compare_counts
    options: {dependence: serial} # neighbouring days are correlated
    figures: 3

  clemson:
    title: Breaks in Clemson's daily maximum temperature
    dataset: clemson
    prepare: {select: {series: tmax}, deseasonalise: true}
    method: snht
    options: {window: 5 years, robust: true}

  soundings:
    title: A simulated radiosonde station
    dataset: soundings
    prepare: {deseasonalise: true}
    method: snht
    options: {window: 1 year}
    events:
      - {date: 2006-03-15, label: First simulated break}
      - {date: 2013-09-01, label: Second simulated break}
    figures: 2

  states:
    title: Warming in Australia's states, compared
    dataset: australia
    method: compare_trends

  stability:
    title: Stability of Clemson's annual minimum and maximum
    dataset: clemson
    prepare: {resample: year}
    method: stability_test
    options: {dependence: auto} # climate has a long memory

  network:
    title: Breaks in a simulated network of stations
    dataset: stations
    method: homogenise_network
    figures: 1

  station_trends:
    title: The simulated stations' trends, before and after homogenising
    dataset: before_and_after
    prepare: {resample: year}
    method: rank_test
    options: {noise: auto}
    figures: 0
