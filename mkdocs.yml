# The manual as a site: pip install -e '.[docs]' && mkdocs serve
site_name: ccopt
site_description: Large constrained black-box optimization
site_dir: build/site
strict: true
use_directory_urls: false # so that the built site also opens from disk

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to:
      - own-problem.md
      - modelling.md
      - programs.md
      - long-runs.md
      - decomposers.md
      - sweeps.md
  - Explanation:
      - solver.md
      - results.md
      - methods.md
      - paper.md
      - architecture.md
  - Reference:
      - reference.md
      - reference-methods.md
      - reference-experiments.md
      - configuration.md
      - files.md
      - test-functions.md
      - paper-tables.md
      - Changelog: checkout/CHANGELOG.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: checkout/
exclude_docs: _site/

theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the web
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight: { noclasses: true, pygments_style: friendly }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

hooks: [docs/_site/checkout.py]
watch: [ccopt, decomposers, optimizers]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/_site/docstrings.py]
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            filters: public
            inherited_members: true
            members_order: [__all__, source]
            group_by_category: false
            line_length: 100
            merge_init_into_class: true
            separate_signature: true
            show_labels: false
            show_bases: false
            show_root_heading: true
            show_source: false
