# Read by `talweg book`, which runs the notebooks itself and hands Sphinx their executed copies.
title: Talweg
author: le projet Talweg
copyright: "2026, le projet Talweg, licence MIT"
only_build_toc_files: false
exclude_patterns: [workbooks]

execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [colon_fence, dollarmath]

html:
  favicon: book/static/favicon.svg
  use_multitoc_numbering: false

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false

sphinx:
  extra_extensions:
    - sphinx-mathjax-offline
    - talweg.course.typography
    - talweg.course.search
    - talweg.course.sidebar
    - talweg.course.pdf
  config:
    language: fr
    project: Talweg
    today_fmt: "%B %Y"
    smartquotes: false
    external_toc_path: _toc.yml
    html_static_path: [book/static]
    html_css_files: [talweg.css, front.css, workbooks.css]
    html_js_files: [search.js, filter.js, workbooks.js]
    html_copy_source: false
    html_theme_options:
      navbar_persistent: []
      home_page_in_toc: true
      search_bar_text: Rechercher…
      use_download_button: false
      use_fullscreen_button: false
    nb_code_prompt_show: Voir le code
    nb_code_prompt_hide: Masquer le code
    nb_render_markdown_format: myst
    nb_merge_streams: true
    latex_documents: [[book/index, talweg.tex, Talweg, Cours d'optimisation numérique et exercices corrigés, manual]]
    latex_additional_files: [book/talweg.sty]
    latex_use_xindy: false
    latex_table_style: [booktabs]
    latex_elements:
      papersize: a4paper
      pointsize: 10pt
      extraclassoptions: openany
      fncychap: ""
      printindex: ""
      releasename: " "
      preamble: \usepackage{talweg}
