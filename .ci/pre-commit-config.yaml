# The checks of .ci/run that are quick enough for every commit. They use the tools of the active environment, so
# their versions are those of requirements.lock.
#
#   pre-commit install --config .ci/pre-commit-config.yaml
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(dssp|flows)/.*\.py$
        pass_filenames: false
      - id: lint-imports
        name: the import rules
        entry: lint-imports
        language: system
        files: ^dssp/.*\.py$
        pass_filenames: false
