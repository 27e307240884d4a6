"""The command reweight: from its arguments to the files, and to one short printout."""

import argparse

from bayes_euler.cli.export import options_in, tables_in
from bayes_euler.reweighting.run import reweight
from bayes_euler.reweighting.telling import words


def run(arguments: argparse.Namespace) -> None:
    tables = tables_in(arguments)
    result = reweight(
        arguments.chain,
        [tables.get(path, path) for path in arguments.sources],
        arguments.target,
        into=arguments.into,
        quantity=arguments.quantity,
        responses=not arguments.no_responses and arguments.out is not None,
        **options_in(arguments),
    )
    if arguments.out:
        print(result.save(arguments.out))
    else:
        print(words.short(result, end="For the report, the tables and any rerun, give --out."))
