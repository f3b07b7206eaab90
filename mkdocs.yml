site_name: hsm
site_description: Hidden-state models of wear
use_directory_urls: false # so that the pages also open from a folder
exclude_docs: |
  /theme/*.py
  __pycache__/
hooks: [docs/theme/api.py, docs/theme/equations.py, docs/theme/tables.py]
extra_css: [theme/manual.css]
extra: { generator: false }

theme:
  name: material
  font: false # its fonts would come from another host
  icon: { logo: material/chart-timeline-variant }
  palette: { primary: blue grey, accent: blue }
  features: [content.code.copy, navigation.footer, navigation.sections]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_labels: false
            show_source: false
            line_length: 88

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guide:
      - Writing a model: writing-a-model.md
      - Choosing inference: inference.md
      - Forecasts and backtests: forecasts.md
      - Reading the report: report.md
      - Decisions: decisions.md
      - Monitoring: monitoring.md
      - Scale: scale.md
      - Tracking: tracking.md
  - Models:
      - Built-in models: models.md
      - Many sensors: multi-sensor.md
      - Hazard models: hazard-models.md
      - Empirical models: empirical.md
  - Reference:
      - File formats and limits: data.md
      - Commands: commands.md
      - API:
          - hsm: api/hsm.md
          - hsm.models: api/models.md
          - hsm.inference: api/inference.md
          - hsm.maintenance: api/maintenance.md
          - hsm.report: api/report.md
          - hsm.synthetic: api/synthetic.md
          - hsm.cli: api/cli.md
  - Project:
      - Measured results: results.md
      - The papers: papers.md
      - Architecture: contributing.md
