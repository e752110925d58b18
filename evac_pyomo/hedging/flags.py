"""Which flags of mpi-sppy's command line can be honoured, and what ours mean."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpisppy.utils.sputils import option_string_to_dict, translate_solver_options

from evac_pyomo.errors import Findings, InputError
from evac_pyomo.hedging.consensus import StoppingRules
from evac_pyomo.hedging.nodes import TreeNodes
from evac_pyomo.instance.data import Instance
from evac_pyomo.instance.response_settings import Risk
from evac_pyomo.launcher import world
from evac_pyomo.model.solvers import ENUMERATION, Solver
from evac_pyomo.tables.output import check_writable
from evac_pyomo.tables.toml_file import validate

INSTANCE_FLAGS = {
    "instance": "an instance's folder, or demo; with --storms, also a recipe",
    "issued": "a table of orders that already stand",
    "method": "default, hedging, search or dissertation",
    "evaluator": "your own traffic model, as module:name",
    "behaviour": "your own model of who leaves when, as module:name",
    "customise": "a function that changes each scenario's model, as module:name",
    "out": "a folder for the whole result, with its baselines and report",
}
PLAN_FLAGS = {
    "data": ("where the recipe's paths start", str, None),
    "forecast": ("a file, or nhc:ian-2022", str, None),
    "cycle": ("YYYYMMDDHH", str, None),
    "weights": ("practice, dissertation, or a factor on risk", str, None),
    "storm_seed": ("of the simulated storms", int, 0),
}
CVAR = {"cvar_weight": "cvar_weight", "cvar_alpha": "cvar_level", "cvar_mean_weight": "mean_weight"}
NEW_FOLDERS = ("solver_log_dir", "write_scenario_lp_mps_files_dir")
SPOKES = ("lagrangian", "subgradient", "xhatshuffle", "xhatxbar")
USE_STORMS = "Use --module-name evac_pyomo.sppy_storms"
REFUSED = {
    "the scenarios and their uneven tree come from the instance": "branching_factors stage2_ef_solver_name",
    "traffic is run for each scenario, which a bundle or a pickle would hide. " + USE_STORMS: (
        "scenarios_per_bundle pickle_bundles_dir unpickle_bundles_dir pickle_scenarios_dir "
        "unpickle_scenarios_dir iter0_from_pickle"
    ),
    "only the plain progressive hedging hub refreshes the path costs": (
        "APH subgradient_hub fwph_hub ph_primal_hub lshaped_hub cg_hub dualcg_hub admm stoch_admm"
    ),
    "that spoke would steer the hub by path costs that are never refreshed": (
        "fwph ph_dual relaxed_ph ph_xfeas_spoke reduced_costs xhatlshaped"
    ),
    "policies are compared by their expected cost under fresh traffic, which would ignore it": (
        "cc_indicator_var xhat_from_file"
    ),
    "it needs cost coefficients on `ordered`, which has none. Penalties are scaled to the zones already": (
        "grad_rho sep_rho coeff_rho sensi_rho"
    ),
    "it fixes or relaxes orders by path costs that then change": (
        "fixer relaxed_ph_fixer integer_relax_then_enforce slamming_directives_file"
    ),
    "the dissertation's stopping rules are the converger. Use --max-iterations or --time-limit": (
        "use_norm_rho_converger primal_dual_converger intra_hub_conv_thresh"
    ),
    "an instance is a fixed ensemble, from which no new or average scenario can be made. " + USE_STORMS: (
        "mmw_num_batches mmw_batch_size mmw_start mmw_xhat_input_file_name lagrangian_try_jensens_first "
        "subgradient_try_jensens_first xhatshuffle_try_jensens_first xhatxbar_try_jensens_first "
        "xhatshuffle_try_feasible_xhat_first xhatxbar_try_feasible_xhat_first"
    ),
}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def declare(cfg: Any) -> None:
    for name, meaning in INSTANCE_FLAGS.items():
        cfg.add_to_config(name, description=meaning, domain=str, default=None)
    cfg.add_to_config(
        "storms", description="run the program of `plan`, on so many storms", domain=int, default=None
    )
    declare_region(cfg)


def declare_region(cfg: Any) -> None:
    for name, (meaning, domain, default) in PLAN_FLAGS.items():
        cfg.add_to_config(name, description=meaning, domain=domain, default=default)
    meaning = 'in place of a recipe: a name such as "Lee, FL", or a FIPS code. It may be repeated'
    cfg.add_to_config(
        "county", description=meaning, domain=list, default=None, argparse_args={"action": "append"}
    )


def counties(cfg: Any) -> list[str]:
    """One flag may also hold several codes, with commas between."""
    given = cfg.county or ()
    return [
        code for text in given for code in (text.split(",") if text.replace(",", "").isdecimal() else [text])
    ]


def check_flags(cfg: Any) -> set[str]:
    """Refuse what cannot be honoured or written. Returns the names of the flags that were given."""
    given = {value.name() for value in cfg.user_values()}
    _refuse(cfg, given)
    if cfg.storms is None and (idle := sorted(given & {"county", *PLAN_FLAGS})):
        raise InputError(f"{_flag(idle[0])} is for the program of `plan`. Add --storms 1000.")
    if not (cfg.instance or cfg.county):
        raise InputError("Give --instance: an instance's folder, or demo.")
    if cfg.out:
        check_writable(cfg.out, "result" if cfg.storms is None else "plan")
    for name in ("solution_base_name", "write_xhat_file", *NEW_FOLDERS):
        if cfg.get(name):
            _check_output(name, Path(cfg.get(name)))
    if everyone := world():  # before any rank makes a folder
        everyone.Barrier()
    return given


def chosen_solver(cfg: Any) -> Solver:
    """Also fills in the solver flags that mpi-sppy needs and the user left out."""
    cfg.solver_name = cfg.solver_name or cfg.EF_solver_name or ENUMERATION
    cfg.EF_solver_name = cfg.EF_solver_name or cfg.solver_name
    cfg.EF_solver_options = cfg.EF_solver_options or cfg.solver_options
    name, text = (
        (cfg.EF_solver_name, cfg.EF_solver_options) if cfg.EF else (cfg.solver_name, cfg.solver_options)
    )
    return Solver(name, translate_solver_options(option_string_to_dict(text), name))


def with_cvar(cfg: Any, given: set[str], instance: Instance) -> Instance:
    """mpi-sppy's flags become our settings, since its CVaR transform would not see the traffic."""
    if not cfg.cvar:
        if idle := sorted(given & CVAR.keys()):
            raise InputError(f"{_flag(idle[0])} does nothing without --cvar. Add that, or remove it.")
        return instance
    cfg.cvar, findings = False, Findings()
    raw = instance.settings.risk.model_dump() | {ours: cfg.get(theirs) for theirs, ours in CVAR.items()}
    risk = validate(Risk, raw, "the --cvar flags", findings)
    findings.raise_faults()
    return replace(instance, settings=instance.settings.model_copy(update={"risk": risk}))


def fill_in(cfg: Any, given: set[str], nodes: TreeNodes) -> None:
    """What else mpi-sppy needs, once the tree is known."""
    _check_ranks(cfg, len(nodes.scenario_names))
    if "max_iterations" not in given:
        cfg.max_iterations = StoppingRules.max_iterations
    if "rel_gap" not in given:  # most of F is beyond any order's reach, so no orders would pass at 5%
        cfg.rel_gap = 0.0
    cfg.default_rho = cfg.default_rho or 1.0  # the extension replaces it for the orders
    if cfg.write_scenario_lp_mps_files_dir:  # this has no callback, and learns of uneven trees only so
        cfg.quick_assign("_admm_scenario_names", list, nodes.scenario_names)
        cfg.quick_assign("_admm_nodenames", list, nodes.node_names)


def _check_output(name: str, path: Path) -> None:
    flag, folder = f"{_flag(name)} {path}", path.parent
    if name in NEW_FOLDERS:
        if path.exists():
            raise InputError(
                f"{flag} exists already, and mpi-sppy writes only to a new folder. Choose another."
            )
        folder = next(place for place in path.absolute().parents if place.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise InputError(
            f"Cannot write {flag}: {folder} is not a folder that may be written to. Choose another."
        )


def _refuse(cfg: Any, given: set[str]) -> None:
    refused = {name: reason for reason, names in REFUSED.items() for name in names.split()}
    if cfg.EF:
        refused |= dict.fromkeys((*SPOKES, "method"), "--EF solves one model, with no hub and no spokes")
    elif cfg.method == "search":
        refused["method"] = "the search runs no hub. Use evac-pyomo solve --method search"
    lines = [
        f"{_flag(name)} cannot be honoured: {reason}."
        for name, reason in refused.items()
        if name in given and cfg.get(name) not in (None, False)
    ]
    if lines:
        raise InputError("\n".join(lines))


def ranks_of_a_cylinder(cfg: Any) -> int:
    """The most that any has."""
    ratios = [1, *(cfg.get(f"{name}_rank_ratio") for name in SPOKES if cfg.get(name))]
    return math.ceil((world().size if world() else 1) * max(ratios) / sum(ratios))


def _check_ranks(cfg: Any, scenarios: int) -> None:
    ranks, cylinders = world().size if world() else 1, 1 + sum(cfg.get(name) for name in SPOKES)
    if cfg.EF and ranks > 1:
        raise InputError("--EF solves one model on one rank. Run it without mpiexec.")
    even = not cfg.write_scenario_lp_mps_files_dir and all(
        cfg.get(f"{name}_rank_ratio") == 1 for name in SPOKES
    )
    if even and (ranks % cylinders or ranks > cylinders * scenarios):
        raise InputError(
            f"The hub and each spoke need equally many ranks, at most one for each of the {scenarios} "
            f"scenarios, but there are {ranks} for {cylinders}. Run it under mpiexec -n {cylinders}."
        )
