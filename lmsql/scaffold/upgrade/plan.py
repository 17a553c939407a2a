"""What a project's files become, from three versions: as copied, the user's, and today's."""

from dataclasses import dataclass, field

from lmsql.scaffold.copied import Files
from lmsql.scaffold.upgrade import names
from lmsql.scaffold.upgrade.merging import merge

BESIDE = ".new"
"""Ends the name of our version of a file that could not be merged. No build reads such a file."""
KEPT_MACROS = "macros/kept_by_upgrade.sql"


@dataclass
class Plan:
    files: Files
    """Every file of code as it will be."""
    moved: dict[str, str] = field(default_factory=dict)
    """New path → old path."""
    merged: list[str] = field(default_factory=list)
    unmerged: dict[str, str] = field(default_factory=dict)
    """The user's file → our version, beside it."""
    kept: dict[str, str] = field(default_factory=dict)
    """A file that this release no longer has → why it stays."""


def plan_upgrade(copied: Files, theirs: Files, ours: Files, settings: str) -> Plan:
    """`settings` is dbt_project.yml, whose hooks and vars may use models and macros too."""
    planner = _Planner(copied, theirs, ours, settings)
    planner.update_files()
    planner.keep_what_is_used()
    planner.define_each_name_once()
    return planner.plan


class _Planner:
    def __init__(self, copied: Files, theirs: Files, ours: Files, settings: str) -> None:
        self._copied, self._theirs, self._ours, self._settings = copied, theirs, ours, settings
        self.plan = Plan(dict(theirs))
        self._spare: dict[str, tuple[str, str]] = {}
        """Model → path and text, for those that are left out unless something uses them."""

    def update_files(self) -> None:
        was, has, will = (
            {names.identity(path): path for path in files}
            for files in (self._copied, self._theirs, self._ours)
        )
        for name in sorted(was.keys() | will.keys()):
            old, their, new = was.get(name), has.get(name), will.get(name)
            if new and their:
                self._update(old, their, new)
            elif new and old and not new.startswith("macros/"):  # they deleted it
                self._spare[name] = new, self._ours[new]
            elif new:
                self.plan.files[new] = self._ours[new]
            elif old and their and self._theirs[their] == self._copied[old]:
                self._spare[name] = their, self.plan.files.pop(their)
            elif their:
                self.plan.kept[their] = "you edited it"

    def _update(self, old: str | None, their: str, new: str) -> None:
        text, base = self._theirs[their], self._copied[old] if old else None
        if base == self._ours[new] and old == new:
            return
        if text in (base, self._ours[new]):
            result: str | None = self._ours[new]
        elif base is None or _kind(their) != _kind(new):
            result = None
        else:
            result = merge(base, text, self._ours[new])
        if result is None:
            beside = their.removesuffix(_kind(their)) + _kind(new) + BESIDE
            self.plan.files[beside], self.plan.unmerged[their] = self._ours[new], beside
            return
        # A file that they moved stays where they put it.
        path = new if their == old else their.removesuffix(_kind(their)) + _kind(new)
        del self.plan.files[their]
        self.plan.files[path] = result
        if path != their:
            self.plan.moved[path] = their
        if result not in (self._ours[new], text):
            self.plan.merged.append(path)

    def keep_what_is_used(self) -> None:
        """Bring back each model and macro that a remaining file uses, and what those use."""
        files = self.plan.files
        spare_macros = _macros(self._copied) | _macros(self._ours)
        unread = [("dbt_project.yml", self._settings), *self._built().items()]
        defined = set(_macros(self._built()))
        while unread:
            user, text = unread.pop()
            for name in sorted(names.models_used(text) & self._spare.keys()):
                path, files[path] = self._spare.pop(name)
                self.plan.kept[path] = f"{user} uses it"
                unread.append((path, files[path]))
            for name in sorted(names.words(text) & spare_macros.keys() - defined):
                if self._ours.get(user) == text and name not in _macros(self._ours):
                    continue  # only a word in one of today's files
                defined.add(name)
                files[KEPT_MACROS] = f"{files.get(KEPT_MACROS, '')}\n{spare_macros[name]}".lstrip()
                self.plan.kept.setdefault(KEPT_MACROS, f"{user} uses the macro {name}")
                unread.append((KEPT_MACROS, spare_macros[name]))

    def define_each_name_once(self) -> None:
        """dbt refuses a second macro or description of one name, so ours gives way to theirs."""
        built = self._built()
        updated = [path for path in built if path in self._ours and path not in self.plan.unmerged]
        others = {path: text for path, text in built.items() if path not in updated}
        taken = {
            name for path in filter(names.is_yaml, others) for name in names.described(built[path])
        }
        models = set(map(names.identity, built))
        deleted = {name for name, (path, _) in self._spare.items() if path in self._ours} - models
        for path in updated:
            if built[path] == self._theirs.get(path) != self._ours[path]:
                continue  # edited, and left as it is
            if names.is_yaml(path):
                self.plan.files[path] = names.without_descriptions(built[path], taken | deleted)
            elif path.startswith("macros/"):
                self.plan.files[path] = names.without_macros(built[path], _macros(others))

    def _built(self) -> Files:
        files = self.plan.files
        return {path: files[path] for path in files if not path.endswith((BESIDE, ".md"))}


def _kind(path: str) -> str:
    return path[path.rindex(".") :]


def _macros(files: Files) -> dict[str, str]:
    texts = (text for path, text in files.items() if path.startswith("macros/"))
    return {name: code for text in texts for name, code in names.macros_defined(text).items()}
