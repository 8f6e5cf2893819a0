site_name: trendscope
site_description: Change points, trends and interventions in time series, with error rates that hold
strict: true
use_directory_urls: false # so that the pages also open from a folder, without a server
theme: {name: readthedocs, highlightjs: false}
extra_css: [site.css]
exclude_docs: |
  *.py
  __pycache__/
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
markdown_extensions: [tables, {toc: {permalink: true}}]

nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/warming.md
      - tutorials/station.md
      - tutorials/epidemic.md
      - tutorials/process.md
  - How-to guides:
      - choosing.md
      - own-data.md
      - preparing.md
      - recipes.md
      - archives.md
      - clusters.md
      - r-packages.md
  - Explanation:
      - error-rates.md
      - glossary.md
      - Methods:
          - Change points: methods/change_points.md
          - Trends and interventions: methods/fit_trend.md
          - Multiscale trend test: methods/trend_test.md
          - Mann-Kendall test: methods/rank_test.md
          - Comparing trends: methods/compare_trends.md
          - Comparing counts: methods/compare_counts.md
          - Moving-window SNHT: methods/snht.md
          - Homogeneity tests: methods/homogeneity_test.md
          - Homogenising a network: methods/homogenise_network.md
          - Phase I stability: methods/stability_test.md
          - Phase II monitoring: methods/monitor.md
          - Turning-point test: methods/turning_point_test.md
          - Long-run variance: methods/long_run_variance.md
          - Removing the season: methods/deseasonalise.md
          - Moving average: methods/moving_average.md
          - Polynomial trend: methods/polynomial_trend.md
      - noise-model.md
      - calibration.md
      - performance.md
      - architecture.md
  - Reference:
      - library.md
      - config.md
      - formats.md
      - results.md
      - changelog.md
