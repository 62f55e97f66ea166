# NOT YET RUN: this passes actionlint, but has never been on GitHub. Expect to mend tests on Windows and macOS.
# To use it, copy it to .github/workflows/tests.yaml.
name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  everything:
    runs-on: ubuntu-latest
    # Debian, since Ubuntu's Chromium is a snap and its runners come with MySQL in MariaDB's place.
    container: python:3.11-bookworm
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - run: .ci/run

  quick:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      # Tests compare the bytes of their files, so Git must not turn line ends into those of Windows.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements.lock
      - run: python -m pip install -c requirements.lock -e '.[test]'
      # Without CI set, the tests that need a browser or a database server are skipped where that is missing.
      - run: env -u CI python -m pytest
      - run: dssp run data/example --time-limit 5
