"""A network as bytes for another machine: its tables as Arrow, and a little JSON about them."""

import json

import numpy as np
import pyarrow as pa

from relcsp.engines.arrow import arrow_array
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table


def shipped(network: Network) -> bytes:
    """One Arrow IPC stream for each table, after one with no columns that says how they fit together."""
    tables = {
        table: number for number, table in enumerate(dict.fromkeys(c.table for c in network.constraints))
    }
    outline = {
        "sizes": network.sizes,
        "tables": [(t.sizes, [[members.tolist() for members in sets] for sets in t.sets]) for t in tables],
        "constraints": [(c.scope, tables[c.table], c.forbidden, c.name) for c in network.constraints],
    }
    sink = pa.BufferOutputStream()
    pa.ipc.new_stream(sink, pa.schema([], {"network": json.dumps(outline, default=int)})).close()
    for table in tables:
        batch = pa.record_batch(
            {f"c{column}": arrow_array(cells) for column, cells in enumerate(table.cells)}
        )
        with pa.ipc.new_stream(sink, batch.schema) as writer:
            writer.write_batch(batch)
    return bytes(sink.getvalue())


def received(data: bytes) -> Network:
    source = pa.BufferReader(data)
    outline = json.loads(pa.ipc.open_stream(source).read_all().schema.metadata[b"network"])
    tables = []
    for sizes, sets in outline["tables"]:
        [batch] = pa.ipc.open_stream(source)
        cells = np.array([column.to_numpy() for column in batch.columns])
        tables.append(Table(cells, tuple(sizes), tuple(tuple(map(np.array, column)) for column in sets)))
    constraints = (
        Constraint(tuple(scope), tables[table], *rest) for scope, table, *rest in outline["constraints"]
    )
    return Network(tuple(outline["sizes"]), tuple(constraints))
