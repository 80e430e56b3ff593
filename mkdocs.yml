site_name: Topline
site_description: Find the melody in polyphonic music
use_directory_urls: false  # so that the site can be read from a folder
theme:
  name: readthedocs
hooks: [scripts/site_hooks.py]
# With --strict, a link to a missing page or heading fails the build.
validation: {omitted_files: warn, unrecognized_links: warn, absolute_links: warn, anchors: warn}
not_in_nav: checkout/**
markdown_extensions: [pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: ["scripts/site_hooks.py:FencedExamples"]
            show_root_heading: true
            show_source: false
            merge_init_into_class: true
            docstring_options: {warnings: false}  # one line may describe several parameters
nav:
  - Home: index.md
  - Start: [installing.md, tutorial.md, glossary.md]
  - Transcribe: [extract.md, salience.md, notes.md, scores.md, editor.md, streaming.md, formats.md]
  - Train: [training.md, data.md, datasets.md, karaoke.md, studio.md, fine-tuning.md, networks.md]
  - Compare: [evaluation.md, measures.md, sweeps.md, agreement.md, peers.md, clusters.md]
  - The papers: [svm.md, hcs.md, paiva.md, prefest.md, bello.md]
  - Figures: [benchmarks.md, model-card.md, limits.md]
  - Build on it: [api.md, reference.md, architecture.md, Contributing: checkout/CONTRIBUTING.md]
