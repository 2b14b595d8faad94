"""What a learner has typed or placed in a panel, now and earlier."""

from typing import Any

from ldf_lab.panels.controls import checked_settings, completed_preset
from ldf_lab.panels.experiment import Experiment, Settings

MOST_KEPT = 30


class OwnWork:
    """Settings are the learner's own if neither the cell nor a preset has their text and places."""

    def __init__(self, kind: type[Experiment], opening: Settings) -> None:
        self.controls = kind.controls()
        self._by_hand = [name for name, c in self.controls.items() if c.is_text or c.placed]
        # What makes the panel use them, such as choosing "your own" cars.
        self._in_use: dict[str, Any] = {}
        for name in self._by_hand:
            self._in_use.update(self.controls[name].needs)
        presets = (completed_preset(self.controls, preset) for preset in kind.presets.values())
        self._supplied = [self._handwork({**opening, **preset}) for preset in ({}, *presets)]
        self.now: Settings | None = None
        self._earlier: list[Settings] = []
        self._is_draft = False

    @property
    def kept(self) -> list[Settings]:
        """The newest first, and each piece of work once."""
        found: dict[tuple[Any, ...], Settings] = {}
        for settings in filter(None, [self.now, *self._earlier]):
            found.setdefault(self._handwork(settings), settings)
        return list(found.values())[:MOST_KEPT]

    @property
    def offered(self) -> Settings | None:
        """The newest that is not on the screen."""
        return next((settings for settings in self.kept if settings is not self.now), None)

    def follow(self, settings: Settings, is_draft: bool = False) -> None:
        """Keep the present work if ``settings`` leave it, or overwrite a text that only it holds.

        A draft is text that is still being typed. The next call replaces it, as it does a position.
        """
        is_own = self._is_own(settings)
        if not self._is_draft and (not is_own or self._would_lose_text(settings)):
            self._earlier = self.kept
        self.now = settings if is_own else None
        self._is_draft = is_draft

    def _would_lose_text(self, settings: Settings) -> bool:
        others = [*map(self._handwork, [settings, *self._earlier]), *self._supplied]
        return self.now is not None and any(
            self.controls[name].is_text
            and not self.controls[name].needs  # a drag rewrites that text at every move
            and all(other[index] != self.now[name] for other in others)
            for index, name in enumerate(self._by_hand)
        )

    def recall(self, stored: Any) -> None:
        """Take in what a notebook held. It may have been edited, or be of another release."""
        for entry in stored if isinstance(stored, list) else []:
            try:
                known = {name: value for name, value in entry.items() if name in self.controls}
                settings = checked_settings(self.controls, known | self._in_use)
            except AttributeError, TypeError, ValueError:
                continue
            if self._is_own(settings):
                self._earlier.append(settings)

    def bring_back(self) -> Settings:
        """The work on the screen goes to the back of the queue, so that each has its turn."""
        offered = self.offered
        if offered is None:
            return {}
        self.forget()
        if self.now is not None:
            self._earlier.append(self.now)
        self.now = offered
        return offered

    def forget(self) -> None:
        offered = self.offered
        self._earlier = [one for one in self.kept if one is not offered and one is not self.now]

    def _is_own(self, settings: Settings) -> bool:
        is_in_use = self._in_use.items() <= settings.items()
        return is_in_use and self._handwork(settings) not in self._supplied

    def _handwork(self, settings: Settings) -> tuple[Any, ...]:
        return tuple(settings[name] for name in self._by_hand)
