"""What ``help()`` says about a panel, written from its experiment's own declarations."""

import inspect
import textwrap

from ldf_lab.panels.experiment import Experiment


def manual(kind: type[Experiment], example: str = "", **entries: str) -> str:
    """``entries`` describes the arguments that are no controls, and ``example`` passes them."""
    for name, control in kind.controls().items():
        heading = f"{name} : {control.allowed}; default {control.default!r}"
        entries[heading] = f'The control "{control.label}". {control.tip}'
    entries["lecture : bool; default False"] = "Larger type, for a projector."
    parameters = [
        f"{name}\n{textwrap.indent(textwrap.fill(text, 88), '    ')}"
        for name, text in entries.items()
    ]
    presets = [
        f"{name}: {', '.join(f'{key}={value!r}' for key, value in preset.items()) or 'defaults'}"
        for name, preset in kind.presets.items()
    ]
    sections = {
        "Parameters": parameters,
        "Returns": ["Panel", "    It shows as the last line of a notebook cell, and opens paused."],
        "Presets": presets,
        "Examples": [
            ">>> import ldf_lab as ldf",
            ">>> from ldf_lab import panels",
            f">>> panel = panels.{kind.__name__}({example})",
            ">>> panel.step()",
            ">>> words, numbers, figure = panel.sentence, panel.csv(), panel.figure()",
        ],
    }
    parts = ("\n".join([h, "-" * len(h), *lines]) for h, lines in sections.items() if lines)
    return "\n\n".join([f"{kind.title}\n\n{inspect.getdoc(kind)}", *parts])
