# The hooks use the tools of `make install`, so that their versions are the pinned ones.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: eslint
        name: eslint
        entry: make lint-js
        language: system
        types: [javascript]
        pass_filenames: false
