format: jb-book
root: book/index
parts:
  - caption: The paper
    chapters:
      - file: book/paper/5-power
