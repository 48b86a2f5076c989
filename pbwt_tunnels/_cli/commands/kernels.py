"""The command that fills the kernel cache."""

import click

from pbwt_tunnels._cli import help_texts, options
from pbwt_tunnels._cli.running import running


@click.command("compile", epilog=help_texts.COMPILE)
@options.whole("--threads", "Kernels to compile at once; by default one for each core.")
@options.quiet
def compile_kernels(threads: int | None, quiet: bool) -> None:
    """Compile every kernel for this machine, into the cache.

    Few need this: an installation comes with its kernels compiled. Run it if a command says that it is compiling,
    or to get code for this very processor.
    """
    with running(quiet) as done:
        from pbwt_tunnels._kernels.ahead import fill_cache

        made, kept, folders = fill_cache(threads)
        place = f" to {' and '.join(sorted(map(str, folders)))}" if folders else ""
        done(f"found {kept} kernels in the cache, and added {made}{place},")
