"""The commands."""

import atexit
import gc
import io
import os
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import lspm_jax as lspm
from lspm_jax.cli.comparing import compare
from lspm_jax.cli.contrasting import Contrasting
from lspm_jax.cli.files import (
    INTERRUPTED,
    RESULTS,
    claim_results,
    emit,
    load_fit,
    run_fits,
    title_for,
    write_report,
    write_results,
)
from lspm_jax.cli.flags import (
    AsJson,
    Auto,
    Commands,
    Edges,
    FitFile,
    Fitting,
    Hosts,
    Modelling,
    NetworkFiles,
    Overwrite,
    Reading,
    TableOut,
    Title,
    with_choice,
    with_groups,
)
from lspm_jax.cli.many import fit_many
from lspm_jax.cli.predicting import neighbours, predict
from lspm_jax.cli.simulating import simulate
from lspm_jax.cli.starting import read_features
from lspm_jax.cli.terminal import as_flags, remark, say, say_json, stdout_to_stderr
from lspm_jax.network import InputError, describe, headline
from lspm_jax.results.spelling import SPELL_OUT

app = typer.Typer(
    cls=Commands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)


def _examples(*lines: str) -> str:
    return "\n\n".join(["Examples:", *(f"lspm-jax {line}" for line in lines)])


def _show_version(asked: bool) -> None:
    if asked:
        say(f"lspm-jax {lspm.__version__}")
        raise typer.Exit


@app.callback(epilog=_examples("fit --example lesmis", "fit edges.csv --out results"))
def _root(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Find the hidden geometry of a network: where nodes sit, and in how many dimensions."""


@app.command(
    epilog=_examples(
        "fit --example lesmis --model auto",
        "fit --example lesmis --family poisson",
        "fit edges.csv --nodes people.csv --covariate same:office --out results",
        "fit brain.graphml --method mcmc --json",
        "fit friends.csv --time wave --memory --out waves",
        "fit matrices --subjects participants.tsv --contrast group --out cohort",
    )
)
@with_groups
def fit(
    file: NetworkFiles = None,
    *,
    out: Annotated[Path | None, Option(help=f"A folder for {', '.join(RESULTS[:-1])}.")] = None,
    graphml: Annotated[bool, Option("--graphml", help=f"Add {RESULTS[-1]}, for Gephi.")] = False,
    title: Title = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    model: Auto = None,
    modelling: Modelling,
    fitting: Fitting,
    reading: Reading,
    contrasting: Contrasting,
    hosts: Hosts,
) -> None:
    """Fit a network, and say what was found."""
    if graphml and out is None:
        raise InputError("--graphml needs --out.")
    speaks = not hosts.process_id
    base = modelling.model()
    wanted, net = with_choice(base, model), reading.network(file, base._negative)
    contrasting.check(net)
    if speaks:
        remark("note", net.notes)
        claim_results(out, net, overwrite=overwrite)
    hosts.join()
    with stdout_to_stderr() if hosts.coordinator else nullcontext():  # Gloo greets on stdout
        (result,), interrupted = run_fits(lambda: [lspm.fit(net, wanted, **fitting.options())])
    if not speaks:
        return
    if as_json or not sys.stdout.isatty():  # the summary has them too, but may not be seen
        remark("warning", result.warnings)
    try:
        table = None if interrupted else contrasting.table(result)
    except BaseException:  # a test that is refused must not cost the fit
        if out is not None:
            write_results(result, out, graphml=graphml, title=title)
            remark("wrote", [f"{out}, without the contrast"])
        raise
    if out is not None and interrupted:  # under its own name, so that the same command can resume
        result.save(out / INTERRUPTED)
        remark("wrote", [str(out / INTERRUPTED)])
    elif out is not None:
        title = title or title_for(
            reading.example or (file[0] if file and len(file) == 1 else None)
        )
        write_results(result, out, graphml=graphml, title=title, contrast=table)
        remark("wrote", [f"{out}; open {out / 'report.html'}"])
    if as_json:
        remark("note", result.notes)
        say_json(result.to_dict() | ({} if table is None else {"contrast": table.attrs}))
    else:
        from lspm_jax.results.cohorts.contrast import in_words
        from lspm_jax.results.summary import describe as summary

        say(summary(result, as_flags, [] if table is None else in_words(table)))
    if interrupted:
        raise KeyboardInterrupt


app.command(epilog=_examples("fit-many schools/*.csv --out results"))(fit_many)


@app.command(epilog=_examples("inspect edges.csv", "inspect survey.xlsx --sheet advice --json"))
@with_groups
def inspect(file: NetworkFiles = None, *, as_json: AsJson = False, reading: Reading) -> None:
    """Show how a file is read, without fitting it."""
    net = reading.network(file)
    facts = describe(net)
    remark("note", net.notes)
    if as_json:
        say_json(facts)
        return
    say(f"network:    {headline(net)}, density {net.density:.3g}")
    for title, line in net._parts():
        say(f"  {title}: {line}")
    say(f"labels:     {', '.join(facts['first_labels'])}{', ...' * (net.n_nodes > 10)}")
    say(f"attributes: {', '.join(map(str, facts['attributes'])) or 'none'}")


app.command(
    epilog=_examples(
        "predict results --top 50",
        "predict results/fit.npz --pairs pairs.csv",
        "predict results --top 5 --per-node",
        "predict results --surprising --node Valjean",
        "predict waves --forecast",
    )
)(predict)
app.command(epilog=_examples("neighbours results Valjean --top 5"))(neighbours)


@app.command(epilog=_examples("place results newcomers.csv", "place results --features new.csv"))
@with_groups
def place(
    file: FitFile,
    edges: Annotated[Path | None, Argument(help="Edges between the new nodes and the old.")] = None,
    features: Annotated[str | None, Option(help="The new nodes' features, in a file.")] = None,
    out: TableOut = None,
    overwrite: Overwrite = False,
    *,
    reading: Edges,
) -> None:
    """Place new nodes in a fitted map, without fitting again."""
    fit, table = load_fit(file, out, overwrite), features and read_features(features)
    placement = fit.place(edges, features=table, **reading.options())
    remark("note", placement.notes)
    emit(placement.to_frame().reset_index(), out)


@app.command(epilog=_examples("contrast cohort --contrast group --adjust-for age,sex"))
@with_groups
def contrast(
    file: FitFile, out: TableOut = None, overwrite: Overwrite = False, *, contrasting: Contrasting
) -> None:
    """Test which nodes differ between the subjects of a fitted cohort."""
    from lspm_jax.results.cohorts.contrast import in_words

    if (table := contrasting.table(fit := load_fit(file, out, overwrite))) is None:
        raise InputError("Name the column to test with --contrast.")
    remark("warning", fit.warnings)
    remark("note", in_words(table))
    emit(table.reset_index(), out)


@app.command(epilog=_examples("report results/fit.npz --out again.html"))
@with_groups
def report(
    file: FitFile,
    out: Annotated[Path | None, Option(help="By default report.html beside the fit.")] = None,
    title: Title = None,
    overwrite: Overwrite = False,
    *,
    contrasting: Contrasting,
) -> None:
    """Write the HTML report of a saved fit."""
    out = out or (file if file.is_dir() else file.parent) / "report.html"
    fit = load_fit(file, out, overwrite)
    write_report(fit, out, title, contrasting.table(fit))
    remark("wrote", [str(out)])


app.command(
    epilog=_examples(
        "compare edges.csv --nodes people.csv --covariate same:office",
        "compare edges.csv --model auto --baselines --test held_out.csv",
        "compare flights.csv --family poisson --family negative_binomial",
        "compare edges.csv --model plain= --model 'groups=--prior cluster'",
    )
)(compare)
app.command(
    epilog=_examples(
        "simulate --n 200 --out network.graphml --truth truth.csv",
        "simulate --n 100 --shrinkage 0.5,1.1,1.05,1.15 --alpha 6 > edges.csv",
    )
)(simulate)


def main() -> None:
    """Run the command. Bad input exits with 2 and Ctrl-C with 130, both without a traceback."""
    # Imports and traces make a million objects that live to the end. Looking through them for
    # cycles, as they are made and again at exit, is a tenth of a small fit's time.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    try:
        app(prog_name="lspm-jax")
    except InputError as error:
        remark("error", [str(error)])
        sys.exit(2)
    except (FloatingPointError, MemoryError) as error:
        remark("error", [str(error) or "Out of memory."])
        sys.exit(1)
    except (SystemExit, KeyboardInterrupt) as stop:
        if getattr(stop, "code", 130) == 130:  # a normal exit would wait for the running round
            sys.stdout.flush()
            os._exit(130)
        raise
