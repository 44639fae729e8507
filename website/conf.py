"""Sphinx's settings."""

from docutils import nodes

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
# Dashes are typeset, but quotation marks stay straight, so that quoted values can be copied.
smartquotes_action = "D"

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


def unlink_file_patterns(app, doctree):
    """A docstring's "FILE:LAYER" is no address, though docutils takes it for one."""
    for link in list(doctree.findall(nodes.reference)):
        if link.get("refuri", "").startswith("FILE:"):
            link.replace_self(nodes.Text(link.astext()))


def setup(app):
    app.connect("doctree-read", unlink_file_patterns)
