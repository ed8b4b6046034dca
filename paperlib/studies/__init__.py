"""What the chapters compute. Only `comparison`, of four estimators, is meant for other programs.

- `claims` checks each of the paper's statements.
- `symbolic` and `proof_algebra` derive the paper's algebra, and the book's, in sympy.
- `sweeps`, `advantage`, `coupling`, `growth`, `central_limit`, `splits` and `sample_path` serve
  Sections 3 to 5 and the appendices. `open_directions`, `customer_types` and `prices` serve Section
  7.
- `model_free`, `hotel`, `worlds`, `steady_fit` and the three `launch_` modules serve the chapters
  that go beyond the paper.
- `booking_ahead`, `changed_stays` and `dated_algebra` serve the chapter on booking ahead, and
  `tiny_markets` the search that tests the advice.
- `goodness_of_fit` and `phrases` let a chapter's verdicts follow its numbers.
"""
