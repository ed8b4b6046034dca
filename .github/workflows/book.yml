name: Book

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 5 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    if: github.event_name != 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 45
    env:
      REPOSITORY: ${{ github.server_url }}/${{ github.repository }}
      # The runner comes with Chrome; Ubuntu's Chromium is a snap.
      PAPERLIB_CHROMIUM: /usr/bin/google-chrome
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - run: bash .ci/run
      - uses: actions/upload-artifact@v7
        with:
          name: figures
          path: |
            _build/figures
            _build/claims.json
          if-no-files-found: error
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  # The route that needs no make, as the running page gives it.
  usual-commands:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: |
            constraints.txt
            requirements.txt
      - run: pip install -r requirements.txt
      - run: jupyter-book build --warningiserror --keep-going .
      - name: Check that the chapters were executed
        shell: bash
        run: test -s _build/html/book/paper/5-power.html && test -s _build/html/figures/figure-1.png

  # The stored outputs and the linter's rules belong to the pinned versions, so this leaves them out.
  newest:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    timeout-minutes: 45
    env:
      PAPERLIB_CHROMIUM: /usr/bin/google-chrome
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.15"
      - run: make --keep-going PINS= test-library book

  lowest:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: pyproject.toml
      - run: make test-lowest

  # Colab opens the notebooks that the repository stores, so they must hold its address. The tests
  # check that they agree with _config.yml.
  address:
    if: github.ref == 'refs/heads/main' && github.event_name != 'schedule'
    runs-on: ubuntu-latest
    env:
      REPOSITORY: ${{ github.server_url }}/${{ github.repository }}
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - name: Check that the book holds this repository's address
        run: |
          if ! grep -qiF "paperlib_repository: \"$REPOSITORY\"" _config.yml; then
            echo "::error::Run 'make address REPOSITORY=$REPOSITORY', then commit and push."
            exit 1
          fi

  deploy:
    needs: [build, address]
    if: github.ref == 'refs/heads/main'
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
