# The studies of docs/calibration.md on simulated data. Run them with `make studies`.
seed: 1
dask: {cluster: local} # processes, because much of a study's time is spent in Python

studies:
  epidemic:
    kind: epidemic_tables
    runs: 5000

  # Every test meets the same conditions: a range of autocorrelation, heavy tails, gaps, a season
  # that is left in or removed, and a real change. `<<` repeats a case and changes some of its keys.
  calibration:
    runs: 1000
    cases:
      # The noise model also meets short records, AR(2) and long memory.
      - &model {method: trend_test, options: {draws: 512}, length: 240, ar: 0.5, shift: [0, 2]}
      - &ar1 {<<: *model, shift: 0, ar: [-0.9, -0.5, 0, 0.5, 0.9], length: [30, 100]}
      - &ar1_long {<<: *model, shift: 0, ar: [-0.9, 0, 0.9]}
      - &ar2 {<<: *model, shift: 0, ar: 0.6, ar2: [-0.6, 0.3], length: [30, 240]}
      - &memory {<<: *model, shift: 0, ar: 0, memory: [0.25, 0.45], length: [30, 100, 240]}
      - &tails {<<: *model, shift: 0, tails: t3}
      - &gaps {<<: *model, shift: 0, gaps: 0.15}
      - &season {<<: *model, shift: 0, season: 2, deseasonalise: [false, true]}
      - {<<: *model, ar: 0, length: 100, shift: 1.5}

      - {<<: [&own_curves {method: compare_trends, series: 4}, *model], shift: [0, 3]}
      - {<<: [*own_curves, *ar1]}
      - {<<: [*own_curves, *ar1_long]}
      - {<<: [*own_curves, *ar2]}
      - {<<: [*own_curves, *memory]}
      - {<<: [*own_curves, *tails]}
      - {<<: [*own_curves, *gaps]}
      - {<<: [*own_curves, *season]}

      - {<<: [&own_rank {method: rank_test, options: {noise: auto}}, *model]}
      - {<<: [*own_rank, *ar1]}
      - {<<: [*own_rank, *ar1_long]}
      - {<<: [*own_rank, *ar2]}
      - {<<: [*own_rank, *memory]}
      - {<<: [*own_rank, *tails]}
      - {<<: [*own_rank, *gaps]}
      - {<<: [*own_rank, *season]}

      - {<<: [&own_snht {method: snht, options: {window: 12, draws: 512}}, *model], shift: [0, 3]}
      - {<<: [*own_snht, *ar1]}
      - {<<: [*own_snht, *ar1_long]}
      - {<<: [*own_snht, *ar2]}
      - {<<: [*own_snht, *memory]}
      - {<<: [*own_snht, *tails]}
      - {<<: [*own_snht, *gaps]}
      - {<<: [*own_snht, *season]}
      - {<<: *own_snht, length: 60}
      - {method: snht, options: {window: 60, draws: 512}, length: 600, ar: 0.5, shift: [0, 1.5]}
      - {method: snht, options: {window: 60, robust: true, draws: 512}, length: 600, ar: 0.5, tails: [normal, t3]}

      - &any_window {method: snht, options: {draws: 256}, length: 240, ar: 0.5, shift: [0, 2]}
      - {<<: *any_window, shift: 0, ar: [-0.9, 0, 0.9], length: [30, 240]}
      - {<<: *any_window, shift: 0, ar: 0, memory: 0.45, length: [30, 240]}
      - {<<: *any_window, shift: 0, tails: t3}
      - {<<: *any_window, shift: 0, gaps: 0.15}
      - &spread {<<: *any_window, options: {change: spread, draws: 256}, shift: 0, ar: [0, 0.9]}
      - {<<: *spread, ar: 0.5, tails: t3}

      - &whole {method: homogeneity_test, options: {draws: 256}, length: 100, ar: 0.5, shift: [0, 2]}
      - {<<: *whole, shift: 0, ar: [-0.9, 0, 0.9], length: [30, 100]}
      - {<<: *whole, shift: 0, ar: 0, memory: 0.45}
      - {<<: *whole, shift: 0, tails: t3}
      - {<<: *whole, shift: 0, gaps: 0.15}

      - &days {method: compare_counts, options: {dependence: serial, draws: 512}, step: day, series: 5, length: 140, shift: [0, 2]}
      - {<<: *days, shift: 0, ar: [-0.5, 0.1, 0.25, 0.5, 0.9]}
      - {<<: *days, shift: 0, ar: [0, 0.5], series: 2, length: 60}
      - {<<: *days, shift: 0, tails: t3}
      - {<<: *days, shift: 0, gaps: 0.15}
      - {<<: *days, shift: 0, season: 2}

      - &climate {method: stability_test, options: {dependence: auto}, length: 200, ar: 0.5, shift: [0, 1.5]}
      - {<<: *climate, shift: 0, ar: [0, 0.9]}
      - {<<: *climate, shift: 0, ar: 0, memory: [0.25, 0.45]}

      - &monitor {method: monitor, options: {baseline: 100, draws: 500}, length: 200, ar: 0.5, shift: [0, 2]}
      - {<<: *monitor, shift: 0, ar: [-0.5, 0, 0.9]}
      - {<<: *monitor, shift: 0, ar: 0, memory: 0.45}
      - {<<: *monitor, shift: 0, tails: t3}
      - {<<: *monitor, shift: 0, gaps: 0.15}
      - {<<: *monitor, shift: 0, season: 2}

      # The published rules, and the options that assume more.
      - &trend {method: trend_test, options: {noise: published}, length: 240, ar: 0.5, shift: [0, 2]}
      - {<<: *trend, shift: 0, ar: [-0.9, -0.5, 0, 0.5, 0.9], length: [100, 250]}
      - {<<: *trend, shift: 0, tails: t3}
      - {<<: *trend, shift: 0, gaps: 0.15}
      - {<<: *trend, shift: 0, season: 2, deseasonalise: [false, true]}

      - &bootstrap {method: trend_test, options: {calibration: bootstrap, draws: 128}, length: 240, ar: 0.5, shift: [0, 2]}
      - {<<: *bootstrap, shift: 0, ar: [-0.9, -0.5, 0, 0.5, 0.9], length: [100, 250]}
      - {<<: *bootstrap, shift: 0, tails: t3}
      - {<<: *bootstrap, shift: 0, gaps: 0.15}
      - {<<: *bootstrap, shift: 0, season: 2, deseasonalise: [false, true]}

      - &counts {method: compare_counts, options: {draws: 2000}, step: day, series: 5, length: 140, ar: 0, shift: [0, 2]}
      - {<<: *counts, shift: 0, ar: [-0.9, -0.5, 0.1, 0.25, 0.5, 0.9]}
      - {<<: *counts, shift: 0, tails: t3}
      - {<<: *counts, shift: 0, gaps: 0.15}
      - {<<: *counts, shift: 0, season: 2}

      - &curves {method: compare_trends, options: {noise: published, draws: 2000}, series: 4, length: 240, ar: 0.5, shift: [0, 3]}
      - {<<: *curves, shift: 0, ar: [-0.9, -0.5, 0, 0.9], length: [100, 240]}
      - {<<: *curves, shift: 0, length: 100}
      - {<<: *curves, shift: 0, tails: t3}
      - {<<: *curves, shift: 0, gaps: 0.15}
      - {<<: *curves, shift: 0, season: 2, deseasonalise: [false, true]}

      - &snht {method: snht, options: {window: 60, noise: ar, draws: 512}, length: 600, ar: 0.5, shift: [0, 1.5]}
      - {<<: *snht, shift: 0, ar: [-0.9, -0.5, 0, 0.9]}
      - {<<: *snht, shift: 0, tails: t3}
      - {<<: *snht, shift: 0, gaps: 0.15}
      - {<<: *snht, shift: 0, season: 2, deseasonalise: [false, true]}

      - &plain {method: snht, options: {window: 60, noise: independent, draws: 512}, length: 600, ar: 0, shift: [0, 1]}
      - {<<: *plain, shift: 0, ar: [-0.9, -0.5, 0.5, 0.9]}
      - {<<: *plain, shift: 0, tails: t3}
      - {<<: *plain, shift: 0, gaps: 0.15}
      - {<<: *plain, shift: 0, season: 2, deseasonalise: [false, true]}

      - &robust {method: snht, options: {window: 60, noise: ar, robust: true, draws: 512}, length: 600, ar: 0.5, shift: [0, 1.5]}
      - {<<: *robust, shift: 0, ar: [-0.9, -0.5, 0, 0.9]}
      - {<<: *robust, shift: 0, tails: t3}
      - {<<: *robust, shift: 0, gaps: 0.15}
      - {<<: *robust, shift: 0, season: 2, deseasonalise: [false, true]}

      - &huber {method: snht, options: {window: 60, noise: independent, robust: true, draws: 128}, length: 600, ar: 0, shift: [0, 1]}
      - {<<: *huber, shift: 0, ar: [-0.9, -0.5, 0.5, 0.9]}
      - {<<: *huber, shift: 0, tails: t3}
      - {<<: *huber, shift: 0, gaps: 0.15}
      - {<<: *huber, shift: 0, season: 2, deseasonalise: [false, true]}

      - &network {method: homogenise_network, options: {adjust: none, draws: 512}, series: 4, length: 240, ar: 0.5, shift: [0, 1]}
      - {<<: *network, shift: 0, ar: [-0.9, -0.5, 0, 0.9]}
      - {<<: *network, shift: 0, tails: t3}
      - {<<: *network, shift: 0, gaps: 0.15}
      - {<<: *network, shift: 0, season: 2}

      - &serial {method: stability_test, length: 200, ar: 0.5, shift: [0, 1.5]}
      - {<<: *serial, shift: 0, ar: [-0.9, -0.5, 0, 0.9]}
      - {<<: *serial, shift: 0, tails: t3}
      - {<<: *serial, shift: 0, gaps: 0.15}
      - {<<: *serial, shift: 0, season: 2, deseasonalise: [false, true]}

      - &none {method: stability_test, options: {dependence: none, early_stop: true}, length: 200, ar: 0, shift: [0, 1]}
      - {<<: *none, shift: 0, ar: [-0.9, -0.5, 0.5, 0.9]}
      - {<<: *none, shift: 0, tails: t3}
      - {<<: *none, shift: 0, gaps: 0.15}
      - {<<: *none, shift: 0, season: 2, deseasonalise: [false, true]}

      - &rank {method: rank_test, length: 240, ar: 0, shift: [0, 1]}
      - {<<: *rank, shift: 0, ar: [-0.9, -0.5, 0.5, 0.9]}
      - {<<: *rank, shift: 0, tails: t3}
      - {<<: *rank, shift: 0, gaps: 0.15}
      - {<<: *rank, shift: 0, season: 2, deseasonalise: [false, true]}

      - &rank_ar {method: rank_test, options: {noise: ar}, length: 240, ar: 0.5, shift: [0, 1.5]}
      - {<<: *rank_ar, shift: 0, ar: [-0.9, -0.5, 0, 0.9], length: [60, 240]}
      - {<<: *rank_ar, shift: 0, length: 60}
      - {<<: *rank_ar, shift: 0, tails: t3}
      - {<<: *rank_ar, shift: 0, gaps: 0.15}
      - {<<: *rank_ar, shift: 0, season: 2, deseasonalise: [false, true]}

      - &turning {method: turning_point_test, length: 240, ar: 0, shift: [0, 150]}
      - {<<: *turning, shift: 0, ar: [-0.9, -0.5, 0.5, 0.9]}
      - {<<: *turning, shift: 0, tails: t3}
      - {<<: *turning, shift: 0, gaps: 0.15}
      - {<<: *turning, shift: 0, season: 2, deseasonalise: [false, true]}

      # Ten years of soundings, with a season, a daily cycle and gaps, through the whole path.
      - &soundings
        {method: snht, options: {window: 730, draws: 256}, step: half_day, length: 7305,
         season: 3, deseasonalise: true, gaps: 0.15, ar: [0, 0.3, 0.6, 0.9]}
      - {<<: *soundings, ar: 0.5, shift: 1}

      # The stability test on further kinds of noise, on subgroups, and with the LARS rule.
      - {method: stability_test, ar: [0.8, mixed]}
      - {method: stability_test, ar: 0, ma: 0.6}
      - {method: stability_test, ar: 0, tails: t3}
      - {method: stability_test, ar: 0.5, replicates: 4}
      - {method: stability_test, ar: 0.5, options: {selection: lars}, shift: [0, 1.5]}
