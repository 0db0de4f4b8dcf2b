// The sparse product over compressed columns. A lane takes one listed column of one vector, and
// adds at most COLUMN_STEPS of its ones to what earlier dispatches found.

fn run_lane(block: vec3<u32>, lane: u32) {
    let column = block.x * LANES + lane;
    if column >= params.columns {
        return;
    }
    let start = start_in_window(column) + params.skipped;
    let end = min(start_in_window(column + 1u), start + min(params.taken, COLUMN_STEPS));
    if start >= end {
        return;
    }
    var position = column;
    if params.record_width != 0u {
        position = record_of(column) - params.first_record;
    }
    var total = load(block.y, position);
    for (var one = start; one < end; one++) {
        // A row before the window wraps, and so fails the same test as one after it.
        let row = row_of(one) - params.first_row;
        if row < params.table_rows {
            total = add(total, table[row * params.vectors + block.y]);
        }
    }
    store(block.y, position, total);
}

// Where a column starts among the ones that are bound.
fn start_in_window(column: u32) -> u32 {
    let start = unpack(starts[holder(column, params.start_width)], column, params.start_width);
    return min(max(start, params.first_one) - params.first_one, params.ones);
}

fn record_of(column: u32) -> u32 {
    return unpack(records[holder(column, params.record_width)], column, params.record_width);
}

fn row_of(one: u32) -> u32 {
    return unpack(rows[holder(one, params.row_width)], one, params.row_width);
}
