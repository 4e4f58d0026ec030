site_name: qrstkit
site_dir: build/docs
strict: true
use_directory_urls: false
exclude_docs: tools/
hooks: [docs/tools/pages.py]

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

markdown_extensions: [tables, pymdownx.superfences]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_signature_annotations: true

nav:
  - Home: index.md
  - Tutorial:
      - first-patch.md
  - How to:
      - Firmware:
          - boards.md
          - export.md
          - adc.md
          - link.md
          - front-ends.md
          - bluetooth.md
          - updates.md
          - bring-up.md
          - regression.md
      - Devices:
          - validate.md
          - streaming.md
          - recording.md
          - store.md
          - other-devices.md
          - trend.md
          - study.md
      - Models and data:
          - training.md
          - models.md
          - calibration.md
          - leads.md
          - change.md
          - cohort.md
      - contributing.md
      - changelog.md
  - Reference:
      - commands.md
      - api.md
      - api-reference.md
      - data.md
      - tables.md
      - formats.md
      - protocol.md
  - Explanation:
      - architecture.md
      - reference.md
      - accuracy.md
      - cost.md
      - power.md
