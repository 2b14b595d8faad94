# The hooks use the tools in .venv, whose versions constraints.txt fixes. See CONTRIBUTING.md.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        language: system
        entry: .venv/bin/ruff check --fix --force-exclude
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        language: system
        entry: .venv/bin/ruff format --force-exclude
        types_or: [python, pyi, jupyter, markdown]
      - id: mypy
        name: mypy
        language: system
        entry: .venv/bin/mypy
        files: ^(ldf_lab/.*|bootstrap)\.pyi?$
        pass_filenames: false
      - id: biome
        name: biome lint
        language: system
        entry: npm run --silent lint
        types: [javascript]
        pass_filenames: false
