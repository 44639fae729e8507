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
    shutil.rmtree(SITE, ignore_errors=True)
    with tempfile.TemporaryDirectory() as folder:
        sources, cache = Path(folder, "sources"), Path(folder, "cache")
        pages.gather(ROOT, sources)
        reference.add_to(sources)
        gallery.add_to(sources)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", ROOT / "website"]
        if build_main([str(each) for each in (*options, "--doctree-dir", cache, sources, SITE)]):
            sys.exit("Mend the faults above. Their paths name copies of docs/ and notebooks/.")
    if faults := faults_of_site(SITE):
        sys.exit("\n".join(faults))
    print(f"Open {SITE / 'index.html'}")


if __name__ == "__main__":
    main()
