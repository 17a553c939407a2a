version: 2

models:
  - name: source_models
    description: One row per source, with the relation to read if its var names a model.
    columns:
      - name: source
        description: The source's name.
      - name: relation
        description: The model's quoted name, or null.

  - name: source_files
    description: >
      Loads every source into loaded_<source> in this schema. One row per file, sheet or table,
      saying how it was read.
    columns:
      - name: source
        description: The source's name.
      - name: file
        description: The file, sheet or table.
      - name: form
        description: Its format, encoding and delimiter, and what was decided from whole columns.
      - name: columns
        description: Which of its headers became which column.
      - name: method
        description: "'bulk', 'row by row' (something in it was irregular), or 'in place' (not copied)."
      - name: n_rows
        description: Its rows, with those skipped or quarantined.
