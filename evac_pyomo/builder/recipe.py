"""Reading a recipe, with the recipes that it extends."""

from pathlib import Path
from typing import Any

from evac_pyomo.builder.recipe_tables import Recipe
from evac_pyomo.errors import Fault, Findings, InputError
from evac_pyomo.tables.toml_file import read_toml, validate

FILE = "recipe.toml"
BASES = Path(__file__).parent / "recipes"  # which any recipe may extend by name


def load_recipe(path: str | Path) -> Recipe:
    """The recipe in a TOML file, or in a folder's `recipe.toml`."""
    files: list[Path] = []
    raw = _read_with_parents(Path(path), files)
    findings = Findings()
    recipe = validate(Recipe, raw, " extending ".join(file.name for file in files), findings)
    if recipe is None:
        findings.raise_faults()
    assert recipe is not None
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
    inherited = _read_with_parents(_parent_path(parent, file), files)
    if all(isinstance(recipe.get("notes"), list) for recipe in (inherited, raw)):
        raw["notes"] = inherited["notes"] + raw["notes"]
    if all(isinstance(recipe.get("roads"), dict) for recipe in (inherited, raw)) and "gmns" in raw["roads"]:
        inherited["roads"] = {
            "classes": inherited["roads"].get("classes", {})
        }  # the two forms exclude each other
    if all(isinstance(recipe.get("region"), dict) for recipe in (inherited, raw)):
        for key in ("counties", "box") if raw["region"].keys() & {"counties", "box"} else ():
            inherited["region"].pop(key, None)
    return _merged(inherited, raw)


def _parent_path(name: str, file: Path) -> Path:
    """A recipe of the user's own comes before a base of the same name, but a data folder does not."""
    own, bases = file.parent / name, {base.stem: base for base in BASES.glob("*.toml")}
    if own.is_file() or ((own / FILE).is_file() and not (name in bases and (own / FILE).samefile(file))):
        return own
    if name not in bases:
        cure = f"Give a path from this recipe's folder, or a base recipe: {', '.join(sorted(bases))}"
        raise InputError(Fault(file.name, f"it extends {name!r}, which does not exist", cure))
    return bases[name]


def _merged(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Tables merge key by key. Any other value replaces the base's, as does a value drawn from columns."""
    merged = base | over
    for key, value in over.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict) and "column" not in value:
            merged[key] = _merged(base[key], value)
    return merged
