format: jb-book
root: book/index
parts:
  - caption: Pour commencer
    chapters:
      - file: book/agregation
      - file: book/notations
  - caption: I. Fondements
    chapters:
      - glob: chapters/0[1-3]-*
  - caption: II. Sans contraintes
    chapters:
      - glob: chapters/0[4-8]-*
  - caption: Annexes
    chapters:
      - glob: chapters/2[6-9]-*
  - caption: Travaux dirigés
    chapters:
      - glob: corrigés/td/*
  - caption: Problèmes
    chapters:
      - glob: corrigés/problemes/*
  - caption: Exercices d'agrégation
    chapters:
      - glob: corrigés/agregation/*
  - caption: Index et références
    chapters:
      - file: book/index-algorithmes
      - file: book/index-exercices
      - file: book/concordance
      - file: book/errata
      - file: book/bibliographie
      - file: book/reference
