"""Sphinx's settings."""

from autologistic import __version__

project = "autologistic"
release = __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# Headings get the anchors that GitHub gives them, so that one link works in both places.
myst_heading_anchors = 4
# A heading may skip a level, as it may on GitHub.
suppress_warnings = ["myst.header"]
nb_execution_mode = "off"
nb_merge_streams = True
highlight_language = "none"
# Smart quotes would turn the two hyphens of an option into a dash.
smartquotes = False

# In a docstring, a name between backticks becomes a link if the reference has it.
default_role = "py:obj"
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
napoleon_use_rtype = False
# The docstrings give the types in words; the annotations use the names of internal aliases.
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"autologistic {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
