"""Labels in scripts that Matplotlib's own font lacks."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_NOTE = "No installed font has all characters of the labels; U+ and a number stands for each."


@cache
def font_with(character: str) -> str | None:
    """The family of an installed font that can draw it; '' for the usual one."""
    usual = font_manager.findfont(font_manager.FontProperties())
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: (f.weight != 400, f.name))
    # A last-resort font has every character, as a box.
    others = [
        (f.name, f.fname) for f in fonts if "lastresort" not in f.name.lower().replace(" ", "")
    ]
    for family, file in [("", usual), *others]:
        try:
            if font_manager.get_font(file).get_char_index(ord(character)):
                return family
        except (OSError, RuntimeError):  # removed since Matplotlib listed it
            continue
    return None


def drawable(label: str) -> str:
    spelt = (c if c.isascii() or font_with(c) is not None else f"<U+{ord(c):04X}>" for c in label)
    return "".join(spelt)


def fall_back(figure: Figure) -> None:
    """Give the texts the fonts that they need, or else say once that there is none."""
    texts = figure.findobj(Text)
    written = "".join(each.get_text() for each in texts)
    if needed := sorted(filter(None, {font_with(c) for c in set(written) if not c.isascii()})):
        for each in texts:
            each.set_fontfamily([*each.get_fontfamily(), *needed])
    if "<U+" in written and _NOTE not in written:
        figure.text(1, 0, _NOTE, ha="right", va="bottom", fontsize=5, in_layout=False)
