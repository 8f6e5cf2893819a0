# The studies of docs/calibration.md on real noise. Their data do not ship with trendscope:
#   trendscope run climate --config data_dir=FOLDER
seed: 1
dask: {cluster: local}

datasets:
  control: # long, with the columns model, run, year and tas
    path: "**/cmip6_control.csv"
    credit: CMIP6 modelling groups, as global annual means in fair-calibrate and hector_cmip6data
  historical: # a column for each run
    path: "**/cmip6_historical.csv"
    credit: CMIP6 modelling groups, likewise
  nino: # a column for each model
    path: "**/nino34_monthly.csv"
    credit: LongRunMIP, in Callahan et al. 2021
  hadcet:
    path: "**/meantemp_daily_totals.txt"
    credit: Met Office Hadley Centre; Parker et al. 1992

studies:
  climate:
    runs: 400
    cases:
      # EC-Earth3 and CNRM swing over centuries, which only a control run can know about.
      - &steady
        method: trend_test
        options: {draws: 1000}
        dataset: control
        label: control runs
        length: [40, 100, 150]
        prepare:
          select:
            series: [AWI-CM-1-1-MR, AWI-ESM-1-1-LR, BCC-CSM2-MR, BCC-ESM1, CAMS-CSM1-0, CIESM, CanESM5, IITM-ESM,
                     NESM3, NorCPM1, NorESM1-F, NorESM2-LM, NorESM2-MM, SAM0-UNICON, TaiESM1]
      - {<<: *steady, options: {noise: published}}
      - {<<: *steady, method: rank_test, options: {noise: auto}}
      - {<<: *steady, method: rank_test, options: {noise: ar}}
      - {<<: *steady, method: snht, options: {window: 8}, length: 40}
      - {<<: *steady, method: snht, options: {window: 20}, length: 100}
      - {<<: *steady, method: snht, options: {window: 30}, length: 150}
      - {<<: *steady, method: snht, options: {window: 20, noise: ar}, length: 100}
      - {<<: *steady, method: snht}
      - {<<: *steady, method: homogeneity_test}
      - {<<: *steady, method: homogeneity_test, options: {noise: independent}, length: 100}
      - {<<: *steady, method: compare_trends, series: 2, length: 100}
      - {<<: *steady, method: stability_test, series: 1, options: {dependence: auto}, length: 100}
      - {<<: *steady, method: stability_test, series: 1, options: {}, length: 100}

      - &all {<<: *steady, prepare: {}, label: all control runs, control: true}
      - {<<: *all, method: rank_test, options: {noise: auto}}
      - {<<: *all, method: snht, options: {window: 8}, length: 40}
      - {<<: *all, method: snht, options: {window: 20}, length: 100}
      - {<<: *all, method: snht, options: {window: 30}, length: 150}
      - {<<: *all, control: false, length: 100}
      - {<<: *all, control: false, length: 100, method: rank_test, options: {noise: auto}}
      - {<<: *all, control: false, length: 100, method: snht, options: {window: 20}}

      - &annual {<<: *steady, dataset: nino, label: annual Niño 3.4, prepare: {resample: year}, length: [40, 100]}
      - {<<: *annual, method: rank_test, options: {noise: auto}}
      - {<<: *annual, method: snht, options: {window: 8}, length: 40}
      - {<<: *annual, method: snht, options: {window: 20}, length: 100}
      - &monthly {<<: *annual, label: monthly Niño 3.4, prepare: {deseasonalise: true}, length: [360, 1200]}
      - {<<: *monthly, method: rank_test, options: {noise: auto}}
      - {<<: *monthly, method: snht, options: {window: 72}, length: 360}
      - {<<: *monthly, method: snht, options: {window: 240}, length: 1200}

      - &daily
        method: trend_test
        options: {draws: 256}
        dataset: hadcet
        label: daily HadCET
        prepare: {start: 1880, end: 1979, deseasonalise: true}
        sample: shuffled_years
        length: 7305
      - {<<: *daily, options: {noise: published, draws: 256}}
      - {<<: *daily, method: rank_test, options: {noise: auto}}
      - {<<: *daily, method: snht, options: {window: 90, draws: 256}}
      - {<<: *daily, method: snht, options: {window: 365, draws: 256}, shift: [0, 3]}
      - {<<: *daily, method: snht, options: {window: 365, noise: ar, draws: 256}}

      - &warming
        {<<: *steady, dataset: historical, label: historical runs of 1970-2014,
         prepare: {start: 1970, end: 2014}, length: 45, changed: true}
      - {<<: *warming, options: {noise: published}}
      - {<<: *warming, method: rank_test, options: {noise: auto}}
