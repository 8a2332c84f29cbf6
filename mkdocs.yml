site_name: pcgsearch
site_description: Search heart-sound classifiers for accuracy and latency
copyright: MIT licence. An engineering tool, not a medical device.
strict: true
use_directory_urls: false

# Paths start at the repository's root: see docs/theme/hooks.py.
nav:
  - Home: README.md
  - Learn:
      - Tutorial: docs/tutorial.md
      - Mistakes that inflate scores: docs/pitfalls.md
      - Glossary: docs/glossary.md
  - Guides:
      - Data: docs/data.md
      - Searching: docs/search.md
      - Scores: docs/validation.md
      - Several findings: docs/findings.md
      - The report: docs/report.md
      - The bundle: docs/bundle.md
      - Latency on your device: docs/device.md
      - Microcontrollers: docs/microcontrollers.md
      - Small devices: docs/small-devices.md
      - The screening page: docs/screen.md
      - Clusters: docs/cluster.md
      - Adding a family: docs/adding-a-family.md
      - Upgrading: docs/upgrading.md
  - Reference:
      - Python API: docs/api.md
      - The search space: docs/space.md
      - Signal steps: docs/features.md
      - The pretrained encoder: docs/encoder.md
      - The encoder's model card: src/pcgsearch/pretrained/CARD.md
      - CGP-ANN: docs/cgp.md
      - Audio: docs/audio.md
      - The run folder: docs/run-folder.md
      - Platforms: docs/platforms.md
  - Results:
      - Benchmarks: docs/benchmarks.md
      - The papers' recipes: docs/recipes.md
      - More recipe results: docs/recipe-results.md
  - Development:
      - Contributing: CONTRIBUTING.md
      - Architecture: docs/architecture.md
      - The C generator: docs/c-generator.md

extra:
  # The files of the site. A link to any other file is reported as broken.
  contents:
    - "*.md"
    - CITATION.cff
    - LICENSE
    - docs/*.md
    - docs/*.png
    - docs/theme/*.css
    - examples/*.ipynb
    - src/pcgsearch/pretrained/CARD.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # system fonts: nothing is fetched
  icon:
    logo: material/heart-pulse
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [docs/theme/extra.css]
hooks: [docs/theme/hooks.py]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # as GitHub

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            members_order: source
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
