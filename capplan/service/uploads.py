"""A request's body as files: one file's text, a form of several, or a JSON object that holds them."""

import json
from base64 import b64decode
from contextlib import suppress
from email.parser import BytesParser
from email.policy import HTTP
from typing import NamedTuple

from capplan.commands.declaration import Sources
from capplan.errors import InputError
from capplan.reading.files import Files
from capplan.reading.text import clean_text

MAX_FILES = 200
_MAIN = ("spec", "model", "file", "old", "new")


class Upload(NamedTuple):
    """`main` has the text and name of each file that the command itself takes, by its role.

    `others` has every part of a form, and the `files` of a JSON object.
    """

    main: dict[str, tuple[str | bytes, str]]
    others: dict[str, str | bytes]

    def text(self, *roles: str) -> tuple[str, str]:
        for data, name in (self.main[role] for role in roles if role in self.main):
            return clean_text(data, name), name
        raise InputError.at(
            "body", 0, f"there is no `{roles[0]}`. Send it under that name, in a form or a JSON object."
        )

    def sources(self, role: str) -> Sources:
        own = {name: data for key, (data, name) in self.main.items() if key == role or name not in self.others}
        return Sources(self.others | own, main=self.main[role][1] if role in self.main else None)

    @property
    def files(self) -> Files:
        return Files(self.others)


def unpacked(body: bytes, content_type: str, name: str) -> Upload:
    if content_type.lower().startswith("multipart/form-data"):
        return _from_form(body, content_type)
    envelope = None
    with suppress(ValueError, RecursionError):
        data = json.loads(body) if body.lstrip().startswith(b"{") else {}
        main = {
            role: (data[role], role if role in ("old", "new") else name)
            for role in _MAIN
            if isinstance(data.get(role), str)
        }
        if main or data.keys() == {"files"}:
            envelope = Upload(dict(main), {}), data.get("files", {})
    if envelope is None:
        return Upload({"file": (body, name)}, {})
    upload, files = envelope
    try:
        upload.others.update(
            {key: each if isinstance(each, str) else b64decode(each["base64"]) for key, each in files.items()}
        )
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError.at("body", 0, '`files` holds each file by name, as text or as `{"base64": ...}`.') from None
    return upload


def _from_form(body: bytes, content_type: str) -> Upload:
    if body.lower().count(b"content-type: multipart") or body.count(b"\n--") > 100 * MAX_FILES:
        raise InputError.at("body", 0, f"the form has nested parts, or too many. Send up to {MAX_FILES} plain files.")
    form = BytesParser(policy=HTTP).parsebytes(f"Content-Type: {content_type}\r\n\r\n".encode("latin-1") + body)
    upload, parts = Upload({}, {}), list(form.iter_parts())
    if len(parts) > MAX_FILES:
        raise InputError.at("body", 0, f"the form has more than the limit of {MAX_FILES} files. Send fewer.")
    for part in parts:
        field, data = str(part.get_param("name", "", "content-disposition")), part.get_payload(decode=True)
        data, name = data if isinstance(data, bytes) else b"", part.get_filename() or field
        if field in _MAIN and field not in upload.main:
            upload.main[field] = data, name
        name = field if "." in field else name
        if name in upload.others:  # as when each of several folders has a `deployment.yaml`
            upload.others[f"{name} ({len(upload.others)})"] = upload.others[name]
        upload.others[name] = data
    return upload
