"""Sphinx's settings for the site. Nothing in them may need the network."""

project = html_title = "epicore"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]

# The executed notebooks are the pages.
exclude_patterns = ["figures/*/*.ipynb", "notebooks/*.ipynb"]
suppress_warnings = ["toc.not_included"]  # a page may be reached by a link alone

nb_execution_mode = "off"
nb_render_markdown_format = "myst"
myst_enable_extensions = ["amsmath", "colon_fence", "dollarmath", "html_image"]
myst_dmath_double_inline = True
myst_heading_anchors = 4

add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
default_role = "code"  # docstrings put code in single backticks, as Markdown does

html_theme = "sphinx_book_theme"
html_theme_options = {
    "footer_content_items": [],
    "navbar_persistent": [],
    "use_download_button": False,
    "use_fullscreen_button": False,
}
html_context = {"default_mode": "light"}  # the figures are drawn on white
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # it fetches pages, which a browser forbids for local files
html_static_path = ["static"]
html_js_files = ["epicore.js"]
html_css_files = ["epicore.css"]
napoleon_custom_sections = ["Returns"]  # ours are sentences, which would be taken for types
