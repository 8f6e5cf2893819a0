# Applies to every run of workflow/Snakefile, and so to `trendscope run`.
keep-going: true # one analysis's bad input does not stop the others
rerun-incomplete: true
