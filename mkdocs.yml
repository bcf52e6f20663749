# `make docs` builds this with Zensical. The site loads nothing from another host, so it has no web fonts.
site_name: myofuse
site_description: Muscle force and joint angles from surface EMG
docs_dir: build/pages  # written by scripts/build_site.py
site_dir: build/site

theme:
  variant: classic
  font: false
  icon: {logo: material/sine-wave}
  palette: {primary: blue grey, accent: blue}
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]
extra_css: [assets/manual.css]
extra:
  polyfills: [assets/iframe-worker.js]  # written by scripts/build_site.py

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as in a checkout

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Start:
      - getting-started.md
      - primer.md
      - Notebooks:
          - Overview: notebooks/index.md
          - notebooks/1_nine_knees_to_a_paper.md
          - notebooks/2_potluri_study.md
          - notebooks/3_knee_with_gyroscopes.md
          - notebooks/4_failing_electrode.md
          - notebooks/5_hill_model_and_rivals.md
          - notebooks/6_system_identification.md
  - Tasks:
      - Prepare:
          - reading-files.md
          - preparing-emg.md
      - Fit:
          - recipes.md
          - several-targets.md
          - scikit-learn.md
          - your-own-part.md
      - Compare and report:
          - comparing.md
          - explaining.md
      - Use a model:
          - another-session.md
          - live.md
          - device.md
      - Identify a plant:
          - sysid.md
          - sysid/linear.md
          - sysid/nonlinear.md
          - sysid/physical.md
          - sysid/checking.md
  - Methods:
      - auto: methods/auto.md
      - Potluri 2013: methods/potluri2013.md
      - López 2009: methods/lopez2009.md
      - Delis 2009 and 2018: methods/delis.md
      - Xi 2020: methods/xi2020.md
  - Results:
      - accuracy.md
      - performance.md
  - Reference:
      - Overview: reference/index.md
      - Rules and formats:
          - reference/file-formats.md
          - reference/inputs.md
          - reference/features.md
          - reference/studies.md
          - reference/plots.md
          - reference/monitor.md
          - reference/live.md
          - reference/export.md
          - reference/regressor.md
          - reference/sysid.md
          - reference/physical.md
          - reference/from-matlab.md
          - reference/model-file.md
          - reference/upgrading.md
      - Python:
          - reference/myofuse.md
          - reference/myofuse.signals.md
          - reference/myofuse.datasets.md
          - reference/myofuse.filters.md
          - reference/myofuse.features.md
          - reference/myofuse.sysid.md
          - reference/myofuse.fusion.md
          - reference/myofuse.recipes.md
          - reference/myofuse.analysis.md
          - reference/myofuse.evaluation.md
          - reference/myofuse.report.md
          - reference/myofuse.live.md
  - Development:
      - architecture.md
      - contributing.md
