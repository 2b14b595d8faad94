"""The address that opens one notebook live, from the address of a Binder or a hub."""

import re
from urllib.parse import quote, unquote_plus, urljoin, urlsplit

PLACEHOLDER = "{notebook}"
_NOTEBOOK = re.compile(r"(?:(?<=[/=])|(?<=%2F))(?:(?!%2F)[^/=&?#])+\.ipynb(?=$|[&#])", re.I)
# Binder and nbgitpuller hold the address to open within their own, and one may hold the other.
_WITHIN = re.compile(r"(?<=[?&])(urlpath|labpath|filepath|subpath)=([^&#]*)", re.I)
_NEXT = re.compile(r"[?&](?:custom_)?next=([^&#]+)")
_ONE_USERS = re.compile(r"/user/[^/?]+/(?:[^/?]+/)??(?=(?:lab|tree|notebooks|doc|git-pull)\b)")
_FORMS = (
    "Give a hub's address (https://YOUR-HUB), a Binder's (https://mybinder.org/v2/gh/OWNER/"
    "REPOSITORY/COMMIT), a link that opens one notebook or its folder there, with or without "
    f"nbgitpuller, or any address with {PLACEHOLDER} in place of the file's name"
)


def live_address(url: str, notebook: str) -> str:
    """The rules are tried in the order of docs/reference/classroom.md. Or a ``ValueError``."""
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or re.search(r"\s", url):
        raise ValueError(f"--launch needs a web address, starting with http(s)://; got {url!r}")
    url = _for_any_student(url)
    if PLACEHOLDER in url:
        return url.replace(PLACEHOLDER, quote(notebook))
    if opening := _opening(url, quote(notebook)):
        return opening
    parts = urlsplit(url)
    if "/v2/" in parts.path and not _WITHIN.search(url):
        query = f"{parts.query}&urlpath=lab/tree/notebooks/{quote(notebook)}"
        return parts._replace(query=query.lstrip("&")).geturl()
    if parts.query or "/lti" in parts.path:
        raise ValueError(f"--launch cannot tell where the notebooks are from {url}. {_FORMS}")
    hub = re.split(r"/(?:hub|user|user-redirect)(?:/|$)", parts.path)[0].rstrip("/")
    path = f"{hub}/hub/user-redirect/lab/tree/ldf_lab_lessons/{quote(notebook)}"
    return parts._replace(path=path).geturl()


def _for_any_student(url: str) -> str:
    """Less the login on the way, and the lecturer's own server, workspace and token."""
    while (onward := _NEXT.search(url)) and "/hub/" in urlsplit(url).path:
        url = urljoin(url, unquote_plus(onward[1]).replace(" ", "%20"))
    if "binder" in urlsplit(url).netloc and urlsplit(url).path.startswith("/user/"):
        raise ValueError(f"--launch was given one visit to a Binder, which will end. {_FORMS}")
    url = re.sub(r"(?<=[?&])token=[^&#]*&?", "", url).rstrip("?&")
    url = re.sub(r"/lab/workspaces/[^/?]+", "/lab", url)
    return re.sub(rf"(?:/hub)?{_ONE_USERS.pattern}", "/hub/user-redirect/", url, count=1)


def _opening(address: str, notebook: str) -> str:
    """Empty if the address names neither a notebook nor a folder."""
    if within := _WITHIN.search(address):
        inner = unquote_plus(within[2])
        if "?" in inner or "git-pull" in inner:
            inner = _opening(inner, notebook)
        else:
            inner = _in_folder(inner, unquote_plus(notebook))
        is_plain = "%2F" not in within[2].upper()
        value = quote(inner, safe="/" if is_plain else "")
        return inner and address[: within.start(2)] + value + address[within.end(2) :]
    if _NOTEBOOK.search(address):
        return _NOTEBOOK.sub(lambda _: notebook, address)
    parts = urlsplit(address)
    is_folder = re.search(r"/tree(?:/|$)", parts.path)
    return parts._replace(path=_in_folder(parts.path, notebook)).geturl() if is_folder else ""


def _in_folder(path: str, notebook: str) -> str:
    if path.strip("/") == "lab":  # JupyterLab's top folder, which on Binder is the repository
        path = "lab/tree/notebooks"
    folder = re.sub(r"(?i)[^/]*\.ipynb(#.*)?$", "", path).rstrip("/")
    return f"{folder}/{notebook}" if folder else notebook
