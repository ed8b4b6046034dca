"""From chapters to a book.

In a chapter, `plotting` draws and `notebook` shows, through `pictures`. `drawn` describes each
figure for the tests.

`paperlib book` is `build.build`, which takes these steps:

1. `ownership` checks that the build would replace only files that an earlier build wrote.
2. The book's sources are copied to a draft folder inside `_build`.
3. `rendering` starts Sphinx on the draft, in a process of its own. There `sphinx_execution` makes
   it wait for each chapter, and `sphinx_extension` adds the parts in `web` and the `provenance`.
4. Meanwhile `chapters` hands the notebooks to `execution`, which runs several at once, each in a
   kernel from `jupyter_kernels`. On Linux the kernels come from `_kernel_server`.
5. As each chapter ends, it is written to the draft and Sphinx is told to read it.
6. The finished site takes the place of the old one, by renaming.

A failure or a signal at any step ends every process and removes the draft; see `processes`.
A plain `jupyter-book build` starts in Sphinx, and `sphinx_execution` then takes step 4 itself.

`paperlib run` is `chapters.run`, which executes one notebook with a reader's `parameters` (found by
`parameter_cells`, and read by `parameter_values`) in its `working_folder`. `standalone` makes a web
page of the result, and `files` writes it. In any page, `wrapping` keeps a command's options whole.

`address` stores the repository's address in each chapter's `install_cell`, for Colab.
"""
