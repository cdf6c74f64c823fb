site_name: thzflow
site_description: Streaming blocks and flowgraphs for terahertz hybrid-MIMO links
strict: true
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
extra_css: [site.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocs-jupyter: {include: ["*.ipynb"], include_source: true, cache: false}

nav:
  - index.md
  - Learn:
      - Tutorial: tutorial.ipynb
      - terms.md
  - Use:
      - flowgraphs.md
      - python.md
      - window.md
      - sweeps.md
      - plugins.md
      - arrays.md
      - links.md
      - receiver.md
      - data.md
  - Methods and results:
      - estimators.md
      - gridless.md
      - clusters.md
      - model.md
      - paper.md
      - reproduction.md
      - performance.md
      - citing.md
  - Reference:
      - blocks.md
      - api/wires.md
      - api/running.md
      - api/blocks.md
      - api/phy.md
      - upgrading.md
