name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      # The SLURM tests start their own daemons, which needs root.
      - run: sudo --preserve-env env PATH="$PATH" .ci/run
        env:
          # The reference data are not in the repository, so the tests that read them skip.
          TRENDSCOPE_SHARED: none
