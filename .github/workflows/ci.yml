name: CI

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
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    # Debian, because Ubuntu ships Chromium as a snap.
    container:
      image: python:3.11-bookworm
      # tests/disruptive makes namespaces and mounts. Ray keeps its object store in /dev/shm, and
      # --init reaps the processes that tests kill.
      options: --privileged --init --shm-size=4g
    steps:
      - uses: actions/checkout@v4
      - name: Check that the disruptive tests will not be skipped
        run: unshare --pid --net --mount-proc --fork true
      - name: Lint, build the manual and test
        run: .ci/run
      - uses: actions/upload-artifact@v4
        with:
          name: manual
          path: site/
