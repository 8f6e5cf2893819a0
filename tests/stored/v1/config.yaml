seed: 1
alpha: 0.05
draws: 200
data_dir: ../../../resources/examples
dask: {cluster: threads, workers: 1}
datasets:
  d: {path: australia_annual.csv, variable: Victoria, credit: Australian Bureau of Meteorology}
analyses:
  a:
    dataset: d
    prepare: {start: 1910, end: 2021}
    method: trend_test
    options: {order: auto}
    events:
      - {date: 1983, label: An event}
