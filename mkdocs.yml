# `mkdocs build` writes the manual to build/site, and fails on any warning.
site_name: optimal-pairs
site_description: Optimal pairs trading with time-varying volatility, as a backtrader plugin
site_dir: build/site
use_directory_urls: false  # so that the pages open from disk
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# index.md and examples.md are made by docs/site/pages.py. docs/site/reference.py adds the reference at the end.
nav:
  - Home: index.md
  - Start:
      - Installing: install.md
      - Tutorial: tutorial.md
      - Glossary: glossary.md
      - Examples: examples.md
  - Guide:
      - Settings: settings.md
      - Prices: data.md
      - Yahoo and currencies: yahoo.md
      - Costs, capacity and long only: costs.md
      - The report: report.md
      - The daily routine: daily.md
      - Trading at a broker: broker.md
      - backtrader: backtrader.md
      - Futures and accounts: futures.md
      - Finding pairs: screening.md
      - Many pairs: many-pairs.md
      - Sweeps: sweeps.md
      - Long runs and clusters: clusters.md
  - Method:
      - The trading policy: trading.md
      - The adaptive policy: adaptive.md
      - The model: model.md
      - Estimation: estimation.md
      - Evidence: evidence.md
      - The netted account: portfolio.md
  - In detail:
      - Trading: trading-reference.md
      - The model: model-reference.md
      - Estimation: estimation-reference.md
      - Brokers, orders and events: backtrader-reference.md
      - Many pairs: many-pairs-reference.md
  - Results:
      - The paper: paper.md
      - Results and benchmarks: results.md
  - Development:
      - Architecture: architecture.md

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
