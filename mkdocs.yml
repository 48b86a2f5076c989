site_name: pbwt_tunnels
site_description: Exact haplotype matching, relatives, imputation, phasing and local ancestry from raw genotypes or a phased panel

# The site is the repository's own pages, so that the same links work in both.
docs_dir: .
site_dir: site
exclude_docs: |
  /*
  !/README.md
  !/CHANGELOG.md
  !/docs/
  !/examples/*.py
  !/assets/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - same-dir
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: true
            show_root_heading: true
            show_source: false

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: README.md
  - docs/installation.md
  - docs/tutorial.md
  - How to:
      - docs/how-to-panel.md
      - docs/how-to-plink.md
      - docs/how-to-ibd.md
      - docs/how-to-genome.md
      - docs/how-to-low-coverage.md
      - docs/how-to-consumer.md
      - docs/how-to-notebook.md
      - docs/how-to-groups.md
      - docs/how-to-structure.md
      - docs/how-to-samples.md
  - Jobs:
      - docs/searches.md
      - docs/ibd.md
      - docs/locus.md
      - docs/coancestry.md
      - docs/relatives.md
      - docs/phasing.md
      - docs/imputation.md
      - docs/low-coverage.md
      - docs/ancestry.md
      - docs/selection.md
      - docs/string-index.md
      - docs/pangenome.md
  - Your data:
      - docs/input.md
      - docs/formats.md
      - docs/scikit-allel.md
      - docs/dask.md
      - docs/other-tools.md
  - Reference:
      - docs/commands.md
      - docs/python-api.md
      - docs/warnings.md
      - docs/api.md
      - docs/file-format.md
      - Changes: CHANGELOG.md
  - Background:
      - docs/tunnels.md
      - docs/performance.md
      - docs/references.md
      - docs/contributing.md
