title: An independent companion to “When Does Interference Matter?”
author: the paperlib contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [.venv, venv, env, _build, "**/_build", "**.ipynb_checkpoints", ".*", tests]

# With `force`, a plain `jupyter-book build .` executes each chapter that has changed, and all of
# them if paperlib has. The extension `sphinx_execution` does this, in place of MyST-NB.
execute:
  execute_notebooks: force
  stderr_output: warn

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  home_page_in_navbar: true

repository:
  branch: main

latex:
  latex_engine: xelatex
  latex_documents:
    targetname: book.tex

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - paperlib.publishing.sphinx_extension
    - paperlib.publishing.sphinx_execution
  config:
    # Set to https://github.com/OWNER/NAME for Binder and Colab buttons. After `make refresh`, the
    # notebooks then install the library on Colab with nothing to type.
    paperlib_repository: ""
    language: en
    nitpicky: true
    # Quotes and ellipses only: "--time" is an option, and has no dash in it.
    smartquotes_action: qe
    # An equation keeps the number that its \tag gives it.
    math_numfig: false
    myst_heading_anchors: 3
    myst_dmath_allow_digits: false
    nb_execution_raise_on_error: true
    nb_render_markdown_format: myst
    nb_render_plugin: paperlib
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    mathjax_path: mathjax/tex-chtml.js
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_custom_sections: [[Attributes, params_style]]
    napoleon_attr_annotations: false
    napoleon_use_param: false
    napoleon_use_rtype: false
    default_role: literal
    latex_domain_indices: false
    latex_use_xindy: false
    latex_elements:
      papersize: a4paper
      pointsize: 11pt
      extraclassoptions: oneside,openany
      fncychap: ""
      makeindex: ""
      printindex: ""
      sphinxsetup: verbatimwithframe=false,VerbatimColor={gray}{0.96},TitleColor={gray}{0.1}
      fvset: \fvset{fontsize=\footnotesize}
      preamble: |
        \newenvironment{sphinxVerbatimInput}{}{}
        \newenvironment{sphinxVerbatimOutput}{}{}
        \newenvironment{sphinxclassfigurecaption}{\par\nopagebreak\small}{\par}
        \usepackage[breakable]{tcolorbox}
        \newtcolorbox{sphinxclasscallout}{breakable, sharp corners, boxrule=0pt, leftrule=2pt,
          colback=black!3, colframe=black!50, parbox=false}
        \IfFontExistsTF{DejaVu Sans Mono}{\setmonofont{DejaVu Sans Mono}[Scale=0.85]}{}
        % The titles carry the paper's own numbers.
        \AtBeginDocument{\setcounter{secnumdepth}{-2}\setcounter{tocdepth}{0}}
    html_context:
      default_mode: auto
    html_use_index: false
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_favicon: book/_static/favicon.svg
    html_theme_options:
      navbar_persistent: []
      show_toc_level: 2
      logo:
        text: When Does Interference Matter?
