# Khismatullina and Vogt's two published analyses, on the vintages of the data that they used.
#   trendscope run papers                              downloads the two files
#   trendscope run papers --config data_dir=FOLDER     uses copies anywhere under FOLDER
seed: 1
alpha: 0.05
draws: 5000

datasets:
  cet:
    path: "**/cetml1659on.dat"
    url: https://raw.githubusercontent.com/marina-khi/multiscale_inference/2d8d18744a8727e8c4773436367fef9a286455b0/One_trend/Code/data/cetml1659on.dat
    sha256: 2dd84aa1c0b815a370260fac7d000c63179328d289c84c5310abab14ad1f0bd8
    variable: annual
    credit: Met Office Hadley Centre; Manley 1974, Parker et al. 1992
  ecdc:
    path: "**/ecdc-2020-07-20.csv"
    url: https://raw.githubusercontent.com/marina-khi/multiscale_inference/2d8d18744a8727e8c4773436367fef9a286455b0/Epidemic/Code/data/covid.csv
    sha256: 19aa705c0bcae557f0efea1df83788198aabfb17bcfe5152a74399f02df4e15d
    credit: European Centre for Disease Prevention and Control

analyses:
  warming:
    title: Central England temperature, 1659-2017
    dataset: cet
    prepare: {start: 1659, end: 2017}
    method: trend_test
    options: {order: 2}

  outbreaks:
    title: COVID-19 in five European countries
    dataset: ecdc
    prepare:
      select: {series: [DEU, GBR, ESP, FRA, ITA]}
      align_at: 100
    method: compare_counts
