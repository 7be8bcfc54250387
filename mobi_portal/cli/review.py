"""`mobi review`: changing a component's label in a portal, or moving it out of its cluster."""

from uuid import UUID

import click

from analysis.errors import InputError
from analysis.wording import suggest
from mobi_portal.cli import options


@click.command(epilog=options.PORTAL_HELP)
@click.argument("run", type=click.UUID)
@click.argument("participant")
@click.argument("component", type=click.IntRange(min=0))
@click.option("--label", help="Its new label, such as brain or eye.")
@click.option(
    "--move-back/--move-out",
    "in_cluster",
    default=None,
    help="Let it into the clusters again, or move it out of its cluster.",
)
@click.option("--reason", required=True, help="It is kept with your name, and is in the results.")
@click.option("--placement", default="", help="Its cap placement, if the person has several.")
@click.option("--rerun", is_flag=True, help="Then start a run that has all reviews so far.")
def review(
    run: UUID,
    participant: str,
    component: int,
    label: str | None,
    in_cluster: bool | None,
    reason: str,
    placement: str,
    rerun: bool,
) -> None:
    """Relabel a component of a portal's run, or move it out of its cluster."""
    from mobi_portal.client import Client

    if (label is None) == (in_cluster is None):
        raise click.UsageError("Give one of --label, --move-out and --move-back.")
    participant = participant.removeprefix("sub-")
    folder = f"sub-{participant}/{placement}".rstrip("/")
    with Client() as client:
        rows = list(client.list("components", run=str(run), participant=participant))
        if not rows:
            raise InputError(f"The run has no components of sub-{participant} that you may see.")
        if not (own := {row["component"]: row["id"] for row in rows if row["folder"] == folder}):
            placements = {row["folder"].partition("/")[2] for row in rows} - {""}
            cure = suggest(placement, placements) if placements else "Leave it out."
            raise InputError(f"--placement must say which of this person's ICAs is meant. {cure}")
        if component not in own:
            raise InputError(f"{folder} has the components 0 to {max(own)}, and no {component}.")
        change = {"in_cluster": in_cluster} if label is None else {"label": label}
        client.post(f"components/{own[component]}/reviews", reason=reason, **change)
        if rerun:
            started = client.post(f"runs/{run}/rerun")
            click.echo(f"Saved. Started {client.url}/runs/{started['id']}")
        else:
            click.echo("Saved. It takes effect in the next run, which --rerun starts.")
