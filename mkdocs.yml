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
  - Guide:
      - Getting started: getting-started.md
      - backtrader: backtrader.md
      - Prices: data.md
      - Settings: settings.md
      - Many pairs: many-pairs.md
      - The report: report.md
      - Examples: examples.md
  - Method:
      - The model: model.md
      - Estimation: estimation.md
      - The trading policy: trading.md
  - Evidence:
      - The paper: paper.md
      - Results: results.md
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
