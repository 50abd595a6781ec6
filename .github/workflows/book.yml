name: Test and publish

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: bash .ci/run
      - run: cp _build/talweg.pdf _build/html/
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  # The README's commands, as a student types them.
  readme:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: macos-latest, python: "3.15" } # no CVXPY, and not the pinned versions
          - { system: macos-15-intel, python: "3.13" } # not the pinned versions
          - { system: windows-latest, python: "3.14" }
    runs-on: ${{ matrix.system }}
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - run: python run.py book
      - run: python run.py lab --no-browser "--ServerApp.shutdown_no_activity_timeout=5"
      - run: python run.py test

  publish:
    if: github.event_name == 'push'
    needs: test
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
