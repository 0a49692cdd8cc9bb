site_name: cohsets
site_description: Find and track coherent sets in time-dependent flows
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            inherited_members: false
            heading_level: 3
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
nav:
  - index.md
  - Tutorials: [eddies.md, census.md, drifters.md, vortex.md, own-flow.md, cocycles.md]
  - Guides: [choosing.md, method.md, paper.md, scale.md]
  - Reference: [inputs.md, meshes.md, tables.md, outputs.md, pictures.md, science.md, command-line.md, api.md, performance.md]
  - contributing.md
