"""A contract for import-linter, which pyproject.toml names."""

from importlinter import Contract, ContractCheck, output


class PrivateModules(Contract):
    """A subpackage's `_module` is its own. Top-level `_packages` are there for all."""

    def check(self, graph, verbose):
        breaches = [
            f"{importer} imports {module}"
            for module in sorted(graph.modules)
            if _is_private(module)
            for importer in sorted(graph.find_modules_that_directly_import(module))
            if importer.split(".")[:2] != module.split(".")[:2]
        ]
        return ContractCheck(kept=not breaches, metadata={"breaches": breaches})

    def render_broken_contract(self, check):
        for breach in check.metadata["breaches"]:
            output.print_error(breach)


def _is_private(module):
    package, *names = module.split(".")
    return package == "tvb_ext_rhythms" and any(name.startswith("_") for name in names[1:])
