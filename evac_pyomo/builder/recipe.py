"""Reading a recipe, with the recipes that it extends."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from evac_pyomo.builder.recipe_tables import Recipe
from evac_pyomo.errors import Fault, Findings, InputError
from evac_pyomo.tables.toml_file import read_toml, validate

FILE = "recipe.toml"
BASES = Path(__file__).parent / "recipes"  # the recipes that any other may extend by name
ROAD_FORMS = ({"osm"}, {"gmns"}, {"nodes", "links"})  # which exclude each other
OF_ONE_FILE = ("fallback", "published", "optional", "credit", "also")  # not inherited by a table's new file


def load_recipe(path: Recipe | str | Path | None, counties: Sequence[str] | str = ()) -> Recipe:
    """The recipe in a TOML file or a folder's `recipe.toml`, by default `us-coast`.

    Any `counties` replace its own.
    """
    if isinstance(path, Recipe):
        return path
    if not (path or counties):
        raise InputError('Name a county, as in --county "Lee, FL", or give a recipe.')
    files: list[Path] = []
    raw = _read_with_parents(Path(path or BASES / "us-coast.toml"), files)
    if counties:
        raw = _extended(
            raw, {"region": {"counties": [counties] if isinstance(counties, str) else [*counties]}}
        )
    findings = Findings()
    recipe = validate(
        Recipe, raw, " extending ".join(file.name for file in files) if path else "--county", findings
    )
    findings.raise_faults()
    assert recipe is not None
    recipe._folder = files[0].parent if path else Path()
    return recipe


def _read_with_parents(path: Path, files: list[Path]) -> dict[str, Any]:
    file = path / FILE if path.is_dir() else path
    if file.resolve() in files:
        raise InputError(
            Fault(file.name, "the recipe extends itself", "Remove `extends` from one of the files")
        )
    files.append(file.resolve())
    raw = read_toml(file)
    parent = raw.pop("extends", None)
    if parent is None:
        return raw
    if not isinstance(parent, str):
        raise InputError(Fault(file.name, "extends is not a path", 'Write extends = "../other/recipe.toml"'))
    return _extended(_read_with_parents(_parent_path(parent, file), files), raw)


def _extended(inherited: dict[str, Any], raw: dict[str, Any]) -> dict[str, Any]:
    if all(isinstance(recipe.get("notes"), list) for recipe in (inherited, raw)):
        raw["notes"] = inherited["notes"] + raw["notes"]
    if all(isinstance(recipe.get("roads"), dict) for recipe in (inherited, raw)):
        given = [form for form in ROAD_FORMS if raw["roads"].keys() & form]
        for key in (key for form in ROAD_FORMS if given and form not in given for key in form):
            inherited["roads"].pop(key, None)
    if all(isinstance(recipe.get("region"), dict) for recipe in (inherited, raw)):
        for key in ("counties", "box") if raw["region"].keys() & {"counties", "box"} else ():
            inherited["region"].pop(key, None)
    return _merged(inherited, raw)


def _parent_path(name: str, file: Path) -> Path:
    """A recipe of the user's own comes before a base of the same name, but a data folder does not."""
    beside, bases = file.parent / name, {base.stem: base for base in BASES.glob("*.toml")}
    if beside.is_file() or (
        (beside / FILE).is_file() and not (name in bases and (beside / FILE).samefile(file))
    ):
        return beside
    if name not in bases:
        cure = f"Give a path from this recipe's folder, or a base recipe: {', '.join(sorted(bases))}"
        raise InputError(Fault(file.name, f"it extends {name!r}, which does not exist", cure))
    return bases[name]


def _merged(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Tables merge key by key. Any other value replaces the base's, as does a value drawn from columns."""
    merged = base | over
    for key, value in over.items():
        if isinstance(value, dict) and isinstance(inner := base.get(key), dict) and "column" not in value:
            # These stay optional under another name, as their absence is always reported.
            stays = ("optional",) if key == "relief" or "key" in inner else ()
            dropped = set(OF_ONE_FILE).difference(stays) if "file" in value else ()
            merged[key] = _merged(
                {name: setting for name, setting in inner.items() if name not in dropped}, value
            )
    return merged
