"""What the reports share: a template becomes one self-contained HTML file."""

import base64
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ..campaigns.choosing import ChosenDay
from ..files import replacing
from ..rig.rig import Rig


def render(template: str, out: Path, chosen: ChosenDay, **values: Any) -> None:
    of_the_day = {"campaign": chosen.campaign, "day": chosen.day, "origin": chosen.baseline.origin}
    render_for_the_rig(template, out, chosen.process.rig, **of_the_day, **values)


def render_for_the_rig(template: str, out: Path, rig: Rig, **values: Any) -> None:
    def moment(when: float | str, form: str = "%Y-%m-%d %H:%M") -> str:
        seconds = datetime.fromisoformat(when).timestamp() if isinstance(when, str) else when
        return datetime.fromtimestamp(seconds, rig.zone).strftime(form) if seconds else ""

    loader = FileSystemLoader(Path(__file__).parent)
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters |= {
        "figure": lambda value, form=".5g": "–" if value is None else format(value, form),
        "span": lambda ends, form=".4g": " to ".join(format(end, form) for end in ends),
        "titled": lambda item: (getattr(item, "title", "") or item.called) + f" ({item.unit})" * bool(item.unit),
        "moment": moment,
    }
    page = environment.get_template(template).render(
        rig=rig.config.rig.id,
        version=version("spraydoe"),
        written=datetime.now(rig.zone).strftime("%Y-%m-%d %H:%M %Z"),
        **values,
    )
    with replacing(out) as scratch:
        scratch.write_text(page, encoding="utf-8")


def data_url(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
