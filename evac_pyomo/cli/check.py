"""List every fault in an instance, or summarise it."""

from argparse import ArgumentParser, Namespace


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="a folder, or `demo`")


def run(arguments: Namespace) -> None:
    from evac_pyomo.instance.read import read_instance
    from evac_pyomo.instance.summary import summary_text

    instance = read_instance(arguments.instance)
    print(f"{instance.settings.name or arguments.instance}: no faults found.\n")
    print(summary_text(instance))
    if instance.notes:
        print("\nNotes", *instance.notes, sep="\n  - ")
