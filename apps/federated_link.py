"""Federated learning over the OFDM link: one process for each node, and one for the CP.

    semac design mean --nodes 10 --values 0:7 --slots 1 --method analog -o mean.json
    semac channel mean.json --scene room --snr 0 &
    for k in $(seq 0 9); do python3 federated_link.py mean.json --index $k & done
    python3 federated_link.py mean.json

The model and the split of the images are those of `semac federate`. Put your own in their place.
"""

import argparse
import sys
from collections.abc import Callable

import semac
from semac import CpClient, NodeClient, UpdateLost
from semac.experiments.federated.data import load_images
from semac.experiments.federated.model import Weights, accuracy, initial_weights
from semac.experiments.federated.study import LOCAL_RATE, Setup, Training


def arguments() -> argparse.Namespace:
    """Options of the link that are not given are left out, and keep the clients' defaults."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table")
    parser.add_argument("--index", type=int, help="of this node; without it, be the CP")
    parser.add_argument("--data", metavar="FOLDER", help="with Fashion-MNIST's files")
    parser.add_argument("--rounds", type=int, default=Setup.rounds, help="default: %(default)s")
    parser.add_argument("--rank", type=int, help="send updates of this rank; give all the same")
    for name in ("control", "air", "side"):
        parser.add_argument(f"--{name}", metavar="ADDRESS", default=argparse.SUPPRESS)
    parser.add_argument("--timeout", type=float, metavar="SECONDS", default=argparse.SUPPRESS)
    return parser.parse_args()


def stepped(weights: Weights, aggregate: Callable[..., Weights], *update: Weights) -> Weights:
    """A lost update is lost to every side, so all keep the same weights."""
    try:
        mean = aggregate(*update)
    except UpdateLost as error:
        print(error, flush=True)
        return weights
    return {name: x + mean[name] for name, x in weights.items()}


def main() -> None:
    """Train as a node, or follow the training as the CP."""
    link = vars(arguments())
    path, index, folder, rounds = map(link.pop, ("table", "index", "data", "rounds"))
    rank = link.pop("rank")
    link["compressor"] = low_rank = None if rank is None else semac.LowRank(rank)
    table = semac.load(path)
    training = Training(Setup(table.nodes, rounds), *load_images(folder))
    weights = initial_weights(training.train, training.setup.seed)
    if index is not None:
        with NodeClient(table, index, **link) as node:
            for number in range(1, rounds + 1):
                update = training.update(weights, index, number, LOCAL_RATE)
                weights = stepped(weights, node.aggregate, update)
        return
    with CpClient(table, **link) as cp:
        for number in range(1, rounds + 1):
            before, weights = weights, stepped(weights, cp.aggregate)
            if weights is not before:
                score = accuracy(weights, training.test)
                sent = f"{low_rank.symbols if low_rank else cp.rounds_sent * table.slots:,} symbols"
                print(
                    f"round {number}, {len(cp.nodes)} nodes, {sent}: accuracy {score:.1f} %",
                    flush=True,
                )


if __name__ == "__main__":
    try:
        main()
    except (semac.SemacError, OSError) as failure:
        sys.exit(f"error: {failure}")
    except KeyboardInterrupt:
        sys.exit(130)
