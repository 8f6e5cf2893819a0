# Run this with:  trendscope run config.yaml
# To see how a file of your own will be read:  trendscope inspect FILE

alpha: 0.05 # the chance of any false finding in an analysis
seed: 1

datasets: # paths start at this file's folder
  temperature:
    path: data/gistemp_monthly.csv # CSV, xlsx, netCDF or a provider's file; a glob or list works too
    long_name: the global temperature anomaly
    credit: NASA GISTEMP
    # variable: tmax            # which column, if there are several
    # date_format: "%d/%m/%Y"   # if day and month cannot be told apart
    # missing: [-999]

  dengue:
    path: data/dengue_daily.csv # a long table: date, outbreak, cases
    credit: Taiwan's confirmed-case records

analyses: # each gets a folder in results/
  changes:
    title: What changed, when and by how much?
    dataset: temperature
    prepare: {resample: year}
    method: change_points
    # options: {kinds: [kink], scale: log} # joinpoint regression, for rates

  warming:
    title: Where did it rise or fall?
    dataset: temperature
    prepare:
      resample: year # or keep the months, with `deseasonalise: true`
      # start: 1950
    method: trend_test
    # options: {alpha: 0.01} # the method's arguments
    events: # marked in the figures
      - {date: 1991-06, label: Pinatubo}

  outbreaks:
    title: Where do the curves differ?
    dataset: dengue
    prepare:
      select: {series: [Tainan 2015, Tainan 2023]}
      align_at: 100 # day 1 is the day of the 100th case
    method: compare_counts
    options: {dependence: serial} # neighbouring days are correlated

  # jumps:
  #   title: On which dates did the level jump?
  #   dataset: temperature
  #   prepare: {deseasonalise: true}
  #   method: snht
  #   options: {window: 10 years, remove_trend: true}
