format: jb-book
root: book/index
parts:
  - caption: Start here
    chapters:
      - file: book/trust
      - file: book/explorer
  - caption: Your experiment
    chapters:
      - file: book/practice/plan
      - file: book/practice/analyze
      - file: book/practice/launch
      - file: book/practice/report
      - file: book/practice/hotel
  - caption: The paper
    chapters:
      - file: book/paper/1-introduction
      - file: book/paper/2-related-work
      - file: book/paper/3-model
      - file: book/paper/4-false-positives
      - file: book/paper/5-power
      - file: book/paper/6-sign-inconsistent
      - file: book/paper/7-open-directions
      - file: book/paper/a-markov-chains
      - file: book/paper/b-proofs
      - file: book/paper/c-numerics
      - file: book/claims
  - caption: Beyond the paper
    chapters:
      - file: book/beyond/ahead
      - file: book/beyond/estimators
      - file: book/beyond/choice
  - caption: Reference
    chapters:
      - file: book/reference/running
        sections:
          - file: book/reference/performance
          - file: book/reference/cluster
      - file: book/reference/commands
      - file: book/reference/formats
        sections:
          - file: book/reference/scenarios
          - file: book/reference/logs
          - file: book/reference/json
      - file: book/reference/api
      - file: book/reference/glossary
        title: Glossary and sources
        sections:
          - file: book/reference/notation
          - file: book/reference/bibliography
      - file: book/reference/methods
        title: Methods and evidence
        sections:
          - file: book/reference/checks
          - file: book/reference/launch-study
          - file: book/reference/calendar-study
      - file: book/reference/contributing
        title: For maintainers
        sections:
          - file: book/reference/build
