"""Joins the page's parts and a home's fixed facts into one compressed file."""

import base64
import gzip
import hashlib
import json
from pathlib import Path
from string import Template
from typing import Any

from loadstone.web.routes import PAGE_FILE
from loadstone_tools.config.everyday import Row

_PARTS = Path(__file__).parent
_SCRIPTS = ("common.js", "chart.js", "settings.js", "page.js")


def page_files(config: dict[str, Any]) -> dict[str, bytes]:
    """By name in a build. A home without [web] has none."""
    if not config["web"]:
        return {}
    script, style = "".join(map(_part, _SCRIPTS)), _part("page.css")
    # The browser runs this script alone, and lets it talk only to the board.
    policy = (
        f"default-src 'none'; script-src '{_hash(script)}'; style-src '{_hash(style)}'; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'"
    )
    facts = json.dumps(_facts(config), separators=(",", ":")).replace("<", "\\u003c")
    html = Template(_part("page.html")).substitute(
        policy=policy, style=style, facts=facts, script=script
    )
    return {PAGE_FILE: gzip.compress(html.encode(), mtime=0)}


def _facts(config: dict[str, Any]) -> dict[str, Any]:
    return {
        "id": config["id"],
        "currency": config["web"]["currency"],
        "timezone": config["web"]["timezone"],
        "devices": [
            {
                "name": device["name"],
                "cooling": bool(device.get("cooling")),
                "settings": [_setting(Row(*row)) for row in device["settings"]],
            }
            for device in config["devices"]
        ],
    }


def _setting(row: Row) -> dict[str, Any]:
    scale = 10**row.decimals
    return {"key": row.key, "low": row.low / scale, "high": row.high / scale, "room": row.room}


def _part(name: str) -> str:
    lines = (line.strip() for line in (_PARTS / name).read_text(encoding="utf-8").splitlines())
    return "".join(line + "\n" for line in lines if line and not line.startswith("//"))


def _hash(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
