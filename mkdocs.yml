site_name: raysim
site_description: Market risk from simulated scenarios
site_dir: build/site
use_directory_urls: false  # so that the pages also open as files
hooks: [jobs/manual/hooks.py]
theme:
  name: material
  custom_dir: jobs/manual/theme
  font: false  # nothing is fetched from elsewhere
  palette: {primary: blue grey}
  features: [navigation.sections, navigation.footer, content.code.copy]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}
            force_inspection: true  # the docstrings of the results' tables are made at import
            filters: ["!^_"]
            heading_level: 3
            show_root_toc_entry: false
            show_root_full_path: false
            members_order: source
            show_bases: false
            show_root_heading: true
            show_source: false
            show_signature_annotations: false
            separate_signature: false
markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 2}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorial: tutorial.md
  - How to:
      - how-to/read-a-brokers-file.md
      - how-to/find-the-largest-risk.md
      - how-to/test-a-hedge.md
      - how-to/check-limits.md
      - how-to/check-trades.md
      - how-to/explain-a-change.md
      - how-to/rebalance.md
      - how-to/hand-on-results.md
      - coming-from.md
  - Notebooks:
      - notebooks/stocks.md
      - notebooks/options.md
      - notebooks/bonds.md
      - notebooks/credit.md
  - Running it: [config.md, keys.md, warnings.md, python.md, api.md, nightly.md, cluster.md, glossary.md]
  - What goes in: [input.md, portfolios.md, funds.md, instruments.md, instruments/rates.md, instruments/types.md, instruments/reconciliation.md, instruments/contracts.md, risk-factors.md]
  - What comes out: [results.md, attribution.md, limits.md, stress.md, regulation.md, liquidity.md, optimising.md]
  - Methods: [model.md, instruments/asset-classes.md, other-models.md, factors.md, signals.md, instruments/repricing.md, instruments/surface.md, instruments/credit.md, tail-sampling.md]
  - Evidence: [backtesting.md, studies.md, speed.md]
  - Inside: [architecture.md]
