"""What joins the library to Snakemake and the terminal: config, jobs, commands."""
