name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-latest
    # Debian has Chromium as a plain package, where Ubuntu has only a snap.
    container:
      image: python:3.11-bookworm
      options: --shm-size=4g  # for Ray's object store
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
