usage:
  mandatory-flags:
    desc: Install the library first, with `pip install .` in a clone. Name your config with `--configfile`; without one, the offline examples run.
    flags: --configfile config/config.yaml
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
