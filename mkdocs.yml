site_name: Ringfire
site_dir: build/site
use_directory_urls: false  # so that the site can be opened from a folder
theme:
  name: readthedocs
  navigation_depth: 3
hooks: [docs/tools/hooks.py]
exclude_docs: tools/
watch: [README.md]

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Ringfire: index.md
  - Start here:
      - tutorial.md
      - glossary.md
  - Modelling networks:
      - python.md
      - command-line.md
      - network-files.md
      - input-files.md
      - models.md
      - brian2.md
      - sweeps.md
      - reproduce.md
      - api.md
  - Trained networks:
      - importing.md
      - training.md
      - demos.md
      - memory.md
  - Boards and FPGAs:
      - boards.md
      - sdram.md
      - board-demos.md
      - building.md
      - cores.md
      - performance.md
  - Changing Ringfire:
      - contributing.md
      - architecture.md
      - protocol.md
      - verification.md
