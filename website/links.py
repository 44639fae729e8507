"""Check a built site: its links and anchors lead somewhere, and it loads nothing from a network."""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup

REMOTE_IN_STYLE = re.compile(r"""(?:url\(|@import\s+)["']?((?:https?:)?//[^"')\s]+)""")


def faults_of_site(site: Path) -> list[str]:
    """One line for each fault. Links that lead the reader to other sites are not followed."""
    site = site.resolve()
    anchors, links = {}, []
    for page in sorted(site.rglob("*.html")):
        tags = BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser").find_all()
        anchors[page] = {tag["id"] for tag in tags if tag.has_attr("id")}
        links += [
            (page, tag.name, tag[key])
            for tag in tags
            for key in ("href", "src")
            if tag.has_attr(key)
        ]
    faults = []
    for page, tag, link in dict.fromkeys(links):
        address = urlsplit(link)
        if address.scheme in ("data", "mailto"):
            continue
        if address.netloc:
            if tag != "a":
                faults.append((page, f"loads {link} from the network"))
            continue
        target = (page.parent / unquote(address.path)).resolve() if address.path else page
        if not (target.is_file() and target.is_relative_to(site)):
            faults.append((page, f"links to {link}, which is not in the site"))
        elif (
            address.fragment
            and target in anchors
            and unquote(address.fragment) not in anchors[target]
        ):
            faults.append((page, f"links to {link}, but that page has no such anchor"))
    for style in sorted(site.rglob("*.css")):
        remote = REMOTE_IN_STYLE.findall(style.read_text(encoding="utf-8"))
        faults += [(style, f"loads {link} from the network") for link in remote]
    return [f"{file.relative_to(site).as_posix()} {fault}." for file, fault in faults]
