# Each job goes to SLURM: trendscope run my.yaml --profile slurm
executor: slurm
jobs: 50
cores: 8 # the most for one job, which is what a simulation takes
latency-wait: 60
retries: 2 # each with twice the memory
slurm-status-command: squeue # works without an accounting database
slurm-init-seconds-before-status-checks: 5
