name: CI

on:
  push:
    branches: [main]
  pull_request:
  # A new release of a library can break a commit that has passed.
  schedule:
    - cron: "17 4 * * 1"

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    name: ${{ matrix.libraries }} libraries, Python ${{ matrix.python }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { libraries: pinned, python: "3.11", make: test lint docs }
          # What a plain `pip install` gets, on the newest Python that LiteRT has a wheel for.
          - { libraries: newest, python: "3.14", make: CONSTRAINTS= test }
    runs-on: ubuntu-latest
    timeout-minutes: 60
    # Debian, because Ubuntu ships Chromium as a snap.
    container:
      image: python:${{ matrix.python }}-bookworm
      # tests/disruptive makes namespaces and mounts. Ray keeps its object store in /dev/shm, and
      # --init reaps the processes that tests kill.
      options: --privileged --init --shm-size=4g
    steps:
      - uses: actions/checkout@v4
      - name: Check that the disruptive tests will not be skipped
        run: unshare --pid --net --mount-proc --fork true
      - run: .ci/run ${{ matrix.make }}
      - uses: actions/upload-artifact@v4
        if: matrix.libraries == 'pinned'
        with:
          name: manual
          path: site/
