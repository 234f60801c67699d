"""Federated learning over the simulated OFDM link, with a process for each node.

example, from the top folder of the repository:
  semac design --function mean --nodes 10 --values 0:7 --slots 1 --method analog -o mean.json
  semac channel mean.json --scene room --snr 0 &
  for k in $(seq 0 9); do python apps/federated_link.py mean.json --index $k & done
  python apps/federated_link.py mean.json

The last process is the receiver, or computation point (CP). It prints the accuracy.
The model and the split of the images are those of `semac federate`.
Put your own in their place.
"""

import argparse
import sys
from collections.abc import Callable

import semac
from semac import CpClient, NodeClient, UpdateLost
from semac.experiments.federated.data import DEBIAN_FOLDER, load_images
from semac.experiments.federated.model import Weights, accuracy, initial_weights
from semac.experiments.federated.study import LOCAL_RATE, Setup, Training


def arguments() -> argparse.Namespace:
    """Options of the link that are not given are left out, and keep the clients' defaults."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("table", metavar="TABLE", help="a table for the mean, from `semac design`")
    add("--index", type=int, metavar="K", help="which node this is, from 0; without it, be the CP")
    add(
        "--data",
        metavar="FOLDER",
        help=f"the folder with Fashion-MNIST's four files; default: {DEBIAN_FOLDER}",
    )
    add(
        "--rounds",
        type=int,
        default=Setup.rounds,
        metavar="N",
        help="the number of updates of the model; default: %(default)s",
    )
    add("--rank", type=int, help="compress the updates to this rank; give every process the same")
    add = parser.add_argument_group("the network", argument_default=argparse.SUPPRESS).add_argument
    add("--control", metavar="ADDRESS", help="the ZeroMQ address at which the CP grants frames")
    add("--air", metavar="ADDRESS", help="the ZeroMQ address of `semac channel`")
    add("--side", metavar="ADDRESS", help="the CP's ZeroMQ address for all that is not sent by air")
    add(
        "--timeout",
        type=float,
        metavar="SECONDS",
        help="how long a node may fail to answer before it counts as missing",
    )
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
