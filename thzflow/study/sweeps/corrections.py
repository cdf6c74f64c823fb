"""The settings that bring back a model that an earlier release had."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

Recipe = dict[str, Any]


def _is_waveform(settings: dict[str, Any], recipe: Recipe) -> bool:
    return settings.get("model") == "waveform"


def _has_adc(settings: dict[str, Any], recipe: Recipe) -> bool:
    return any(block["type"] == "adc" for block in recipe["blocks"].values())


_OLD_MODELS: list[tuple[str, str, bool | str, Callable[[dict[str, Any], Recipe], bool]]] = [
    ("thz_channel", "dispersion", False, _is_waveform),
    ("gridless", "use_quantiser", False, _has_adc),
    ("adc", "gain_control", "block", _has_adc),
]
"""A block type, a parameter that it has gained, the value that gives what it did without, and
whether that matters to a block with these settings in this recipe."""


@dataclass(frozen=True)
class OldSetting:
    """A value for a parameter that a stored sweep did not know."""

    block: str
    key: str
    value: bool | str

    def __str__(self) -> str:
        return f"`{self.key}: {str(self.value).lower()}` in block '{self.block}'"


def old_settings(old: Recipe, new: Recipe) -> Iterator[OldSetting]:
    """What may make the `new` recipe give the results of the `old` one, which has its blocks."""
    for name, block in new["blocks"].items():
        settings = block["settings"]
        for kind, key, value, matters in _OLD_MODELS:
            gained = key in settings and key not in old["blocks"][name]["settings"]
            if block["type"] != kind or not gained:
                continue
            if settings[key] != value and matters(settings, new):
                yield OldSetting(name, key, value)


def fewest_first(settings: Sequence[OldSetting]) -> Iterator[tuple[OldSetting, ...]]:
    """Each choice of one or more of the settings."""
    for count in range(1, len(settings) + 1):
        yield from combinations(settings, count)


def with_settings(recipe: Recipe, settings: Sequence[OldSetting]) -> Recipe:
    """A copy of the recipe, with each setting that its block has a parameter for."""
    blocks = dict(recipe["blocks"])
    for setting in settings:
        block = blocks[setting.block]
        if setting.key in block["settings"]:
            changed = block["settings"] | {setting.key: setting.value}
            blocks[setting.block] = block | {"settings": changed}
    return recipe | {"blocks": blocks}
