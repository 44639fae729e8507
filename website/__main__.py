"""Build the site into site/. Any warning, broken link or page left out of the contents fails."""

import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from website import ROOT, gallery, pages, reference
from website.links import faults_of_site

SITE = ROOT / "site"


def main() -> None:
    if unlisted := pages.unlisted(ROOT):
        sys.exit(f"Add a link to {', '.join(unlisted)} to the contents in {pages.CONTENTS}.")
    # Sphinx leaves working files beside its output, so it builds in a temporary folder.
    with tempfile.TemporaryDirectory() as folder:
        sources, cache, built = (Path(folder, name) for name in ("sources", "cache", "built"))
        pages.gather(ROOT, sources)
        reference.add_to(sources)
        gallery.add_to(sources)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", ROOT / "website"]
        if build_main([str(each) for each in (*options, "--doctree-dir", cache, sources, built)]):
            sys.exit("Mend the faults above. The folder sources/ held copies of the pages.")
        if faults := faults_of_site(built):
            sys.exit("\n".join(faults))
        shutil.rmtree(SITE, ignore_errors=True)
        shutil.move(built, SITE)
    print(f"Open {SITE / 'index.html'}")


if __name__ == "__main__":
    main()
