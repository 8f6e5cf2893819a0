# Times the R packages that are already installed, on simulated data of the sizes in kernels.py.
set.seed(1)
show <- function(package, name, work, per = 1) {
  if (!suppressMessages(requireNamespace(package, quietly = TRUE))) {
    cat(sprintf("| %s: %s | not installed | |\n", package, name))
  } else {
    capture.output(seconds <- system.time(work)[["elapsed"]] / per)
    cat(sprintf("| %s %s: %s | %.3g s | |\n", package, packageVersion(package), name, seconds))
  }
}
show("MSinference", "trend test, T = 359, 5000 draws (from 250)",
     MSinference::compute_quantiles(359, sim_runs = 250), 250 / 5000)
show("MSinference", "trend test, T = 1000, one draw (from 4)",
     MSinference::compute_quantiles(1000, sim_runs = 4), 4)
show("MSinference", "count comparison, 50 series, T = 500, one draw (from 10)",
     MSinference::compute_quantiles(500, n_ts = 50, grid = MSinference::construct_weekly_grid(500),
                                    sim_runs = 10, epidem = TRUE), 10)
show("snht", "independent score, 50 twice-daily years", snht::snht(rnorm(36525), 730))
show("snht", "robust score, 10 twice-daily years", snht::snht(rnorm(7305), 730, robust = TRUE))
show("dfphase1", "m = 500, p = 5, 1000 permutations",
     dfphase1::mphase1(array(rnorm(2500), c(5, 1, 500)), plot = FALSE))
