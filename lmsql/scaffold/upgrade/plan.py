"""What a project's files become, from three versions: as copied, the user's, and today's."""

from dataclasses import dataclass, field

from lmsql.scaffold.copied import Files
from lmsql.scaffold.upgrade import names
from lmsql.scaffold.upgrade.bypassed import lost_edits
from lmsql.scaffold.upgrade.merging import merge
from lmsql.scaffold.upgrade.retired import with_old_parents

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
    old_parents: list[str] = field(default_factory=list)
    """Copies of what the kept models read."""
    lost_edits: list[str] = field(default_factory=list)
    """A message for each edit that no longer reaches what it did."""


def plan_upgrade(copied: Files, theirs: Files, ours: Files, settings: str) -> Plan:
    """`settings` is dbt_project.yml, whose hooks and vars may use models and macros too."""
    planner = _Planner(copied, theirs, ours, settings)
    planner.update_files()
    planner.keep_used_models()
    planner.keep_used_macros()
    planner.define_each_name_once()
    planner.plan.lost_edits = list(lost_edits(copied, theirs, ours))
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

    def keep_used_models(self) -> None:
        """Bring back each model that a remaining file uses, and what that one uses."""
        files, unread = self.plan.files, list(self._built().items())
        while unread:
            user, text = unread.pop()
            used = names.models_used(text) | self._described_by_them(user)
            for name in sorted(used & self._spare.keys()):
                path, files[path] = self._spare.pop(name)
                self.plan.kept[path] = f"{user} uses it"
                unread.append((path, files[path]))
        retired = [
            path
            for path in self.plan.kept
            if path not in self._ours and names.identity(path) != path
        ]
        copies = with_old_parents(retired, self._copied, self._theirs)
        files.update(copies)
        self.plan.old_parents = sorted(copies.keys() - set(retired))

    def _described_by_them(self, path: str) -> set[str]:
        """The models whose entry in this file they wrote or changed."""
        if not names.is_yaml(path):
            return set()
        ours = names.described(self._copied.get(path, ""))
        theirs = names.described(self._theirs.get(path, ""))
        return {name for name, entry in theirs.items() if entry != ours.get(name)}

    def keep_used_macros(self) -> None:
        """Likewise, including today's macros from a file that could not be merged."""
        files, todays = self.plan.files, names.macros_in(self._ours)
        defined, spare = names.macros_in(self._built()), names.macros_in(self._copied) | todays
        spare = {name: code for name, code in spare.items() if name not in defined}
        unread = list(self._built().items())
        while unread:
            user, text = unread.pop()
            wanted = names.words(text) & spare.keys()
            # One of today's files can hold the name of a retired macro only by chance.
            for name in sorted(wanted & todays.keys() if self._ours.get(user) == text else wanted):
                code = spare.pop(name)
                files[KEPT_MACROS] = f"{files.get(KEPT_MACROS, '')}\n{code}".lstrip()
                self.plan.kept.setdefault(KEPT_MACROS, f"{user} uses the macro {name}")
                unread.append((KEPT_MACROS, code))

    def define_each_name_once(self) -> None:
        """dbt refuses a second macro or description of one name, so ours gives way to theirs."""
        for path in filter(names.is_yaml, self.plan.files):  # nor may one describe what is gone
            self.plan.files[path] = names.without_descriptions(self.plan.files[path], self._spare)
        built = self._built()
        updated = [path for path in built if path in self._ours and path not in self.plan.unmerged]
        others = {path: text for path, text in built.items() if path not in updated}
        taken = {
            name for path in filter(names.is_yaml, others) for name in names.described(built[path])
        }
        for path in updated:
            if built[path] == self._theirs.get(path) != self._ours[path]:
                continue  # edited, and left as it is
            if names.is_yaml(path):
                self.plan.files[path] = names.without_descriptions(built[path], taken)
            elif path.startswith("macros/"):
                self.plan.files[path] = names.without_macros(built[path], names.macros_in(others))

    def _built(self) -> Files:
        files = self.plan.files | {"dbt_project.yml": self._settings}
        return {path: files[path] for path in files if not path.endswith((BESIDE, ".md"))}


def _kind(path: str) -> str:
    return path[path.rindex(".") :]
