title: Monte Carlo Simulation
author: The Monte Carlo Simulation book contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", ".venv", "_build", "notebooks", "**.ipynb_checkpoints"]

execute:
  execute_notebooks: force  # a cache would keep old output after simlib changes
  timeout: 300
  stderr_output: error

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, smartquotes]

bibtex_bibfiles: [book/references.bib]

html:
  baseurl: ""  # the published site's address, set here only; see docs/publishing.md
  home_page_in_navbar: true

launch_buttons:
  binderhub_url: ""

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: monte-carlo-simulation.tex

sphinx:
  local_extensions:
    figure_cells: book/_ext
    student_notebooks: book/_ext
    downloads: book/_ext
    run_ahead: book/_ext
    print_edition: book/_ext
    folds: book/_ext
    terms: book/_ext
    library_links: book/_ext
    browser_lab: book/_ext
  config:
    # Jupyter Book's own list, less sphinx_thebe, whose script is declared twice and points at the network.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_design
      - sphinx_book_theme
      - sphinxcontrib.bibtex
      - sphinx_proof
      - sphinx_exercise
      - sphinx-mathjax-offline
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx.ext.viewcode
      - figure_cells
      - student_notebooks
      - downloads
      - run_ahead
      - print_edition
      - folds
      - terms
      - library_links
      - browser_lab
    language: en
    bibtex_reference_style: label
    bibtex_default_style: plain
    myst_heading_anchors: 3
    nb_render_markdown_format: myst
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_merge_streams: true
    numfig_secnum_depth: 1
    math_numfig: true
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_ivar: true
    napoleon_use_param: false  # it repeats the text of arguments that are described together
    latex_use_xindy: false
    latex_domain_indices: false
    latex_toplevel_sectioning: chapter
    latex_elements:
      papersize: a4paper
      extraclassoptions: openany
      fvset: \fvset{fontsize=\footnotesize}
      figure_align: H  # a float would land inside a box or a listing that runs over the page
      fncychap: ""
      makeindex: ""
      printindex: ""
      sphinxsetup: verbatimhintsturnover=false
      preamble: |
        \usepackage{etoolbox, multicol, needspace}
        \setcounter{tocdepth}{1}
        \addto\captionsenglish{\renewcommand{\contentsname}{Contents}}
        \makeatletter
        \def\sphinxtableofcontentshook{\renewcommand*\l@section{\@dottedtocline{1}{1.5em}{3em}}}
        \makeatother
        \titleformat{\chapter}[display]{\sffamily\bfseries\color{TitleColor}}
          {\Large\chaptertitlename\ \thechapter}{8pt}{\Huge\raggedright}
        \titlespacing*{\chapter}{0pt}{0pt}{24pt}
        \newcommand{\unnumbered}[2]{\clearpage\phantomsection\addcontentsline{toc}{#1}{#2}\markboth{#2}{#2}%
          \csname #1\endcsname*{#2}}
        % Keep a box's title with its first lines.
        \newcommand{\makeroom}{\par\Needspace{7\baselineskip}}
        \BeforeBeginEnvironment{sphinxadmonition}{\makeroom}
        % The bibliography's page has a heading already.
        \patchcmd{\thebibliography}{\chapter*{\bibname}}{}{}{}
        \renewenvironment{sphinxthebibliography}[1]{\begin{thebibliography}{#1}}{\end{thebibliography}}
        % A proof is a note that takes its first paragraph mark for a title. It needs no title bar.
        \let\titlebar\sphinxstylenotetitle
        \renewcommand{\sphinxstylenotetitle}[1]{\ifx\sphinxAtStartPar#1\else\titlebar{#1}\fi}
    html_copy_source: false  # readers get the plain notebooks, not MyST
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
