"""An argument parser that suggests what a mistyped flag, choice or command was meant to be."""

import argparse
from collections.abc import Iterable
from typing import Any

from gridaccord.wording import closest, printable


class SuggestingParser(argparse.ArgumentParser):
    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        # Before argparse, which would first miss a required flag, or take the value for another.
        words = list(args or [])
        self._refuse_unknown_flags(words[:1] if self._subparsers else words)
        return super().parse_known_args(args, namespace)

    def _refuse_unknown_flags(self, words: Iterable[str]) -> None:
        shown = [
            flag
            for flag, action in self._option_string_actions.items()
            if flag.startswith("--") and action.help != argparse.SUPPRESS
        ]
        for word in words:
            if word == "--":
                return
            flag = word.partition("=")[0]
            looks_like_one = flag.startswith("-") and flag.lstrip("-")[:1].isalpha()
            if looks_like_one and " " not in word and flag not in self._option_string_actions:
                match = _meant(flag.lstrip("-"), [each.removeprefix("--") for each in shown])
                advice = f"did you mean --{match}?" if match else f"see {self.prog} --help"
                self.error(f"unrecognized arguments: {printable(flag)}; {advice}")

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        try:
            super()._check_value(action, value)
        except argparse.ArgumentError as error:
            if match := _meant(str(value), list(map(str, action.choices or []))):
                error.message += f"; did you mean {match}?"
            raise


def _meant(word: str, choices: list[str]) -> str | None:
    begun = [choice for choice in choices if choice.startswith(word)]
    return begun[0] if len(begun) == 1 else closest(word, choices)
