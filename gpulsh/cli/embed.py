from typing import Annotated

import typer

from gpulsh.cli.shared import option
from gpulsh.options.declared import OUTPUT

EXAMPLE = "gpulsh embed BLOSUM50.txt -o blosum50.json"


def run(
    matrix: Annotated[
        str, typer.Argument(metavar="MATRIX", help="A matrix in NCBI's format, or the name of a shipped one.")
    ],
    output: Annotated[
        str | None, option(OUTPUT, "Store the embedding, for --matrix.", "-o", "--output", metavar="FILE")
    ] = None,
) -> None:
    """Embed a protein score matrix, and print the distortion."""
    from gpulsh.runtime.writing import check_outputs
    from gpulsh.scoring.embedding import load_embedding

    check_outputs([output], [matrix])
    embedding = load_embedding(matrix)
    distortions = abs(embedding.distortions)
    if output:
        embedding.save(output)
    if output != "-":
        print(f"{embedding.matrix.name}: distortion {distortions.max():.2%} worst, {distortions.mean():.2%} mean")
