# `mkdocs build` writes the manual to build/site, and fails on any warning.
site_name: optimal-pairs
site_description: Pairs trading and statistical arbitrage by stochastic control, as a backtrader plugin
site_dir: build/site
use_directory_urls: false  # so that the pages open from disk
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# index.md, examples.md and contributing.md are made by docs/site/pages.py. docs/site/reference.py adds the API at the end.
nav:
  - Home: index.md
  - Start:
      - Installing: start/install.md
      - Tutorial: start/tutorial.md
      - Examples: examples.md
  - Guides:
      - Prices: guides/prices.md
      - Backtests: guides/backtests.md
      - Costs: guides/costs.md
      - Stocks: guides/stocks.md
      - Futures: guides/futures.md
      - Screening: guides/screening.md
      - Portfolios: guides/portfolios.md
      - Long runs: guides/long-runs.md
      - backtrader: guides/backtrader.md
      - Daily orders: guides/daily-orders.md
      - Alpaca: guides/alpaca.md
  - Method:
      - Model and HJB equation: method/model.md
      - Estimation: method/estimation.md
      - From fit to order: method/trading.md
      - Adaptive policy: method/adaptive.md
      - Netting: method/netting.md
  - Results:
      - Real prices: results/real-prices.md
      - Simulations: results/simulations.md
      - The paper: results/paper.md
      - Speed and accuracy: results/speed.md
  - Reference:
      - Settings: reference/settings.md
      - Input files: reference/files.md
      - Output: reference/output.md
      - Glossary: reference/glossary.md
      - Architecture: reference/architecture.md
      - Contributing: contributing.md

hooks:
  - docs/site/pages.py
  - docs/site/reference.py
  - docs/site/equations.py
  - docs/site/offline.py
exclude_docs: |
  *.py
  __pycache__/
watch:
  - README.md
  - CONTRIBUTING.md
  - examples

theme:
  name: material
  font: false
  icon:
    logo: material/chart-line
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Dark colours}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Light colours}
extra_css:
  - site/style.css

plugins:
  - search:
      separator: '[\s\-.,:;()\[\]=/]+'

markdown_extensions:
  - attr_list
  - def_list
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # GitHub's anchors
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format {kwds: {mode: generic}}
