format: jb-book
root: book/index
parts:
  - caption: Cours
    chapters:
      - glob: chapters/*
  - caption: Exercices corrigés
    chapters:
      - glob: corrigés/*/*
