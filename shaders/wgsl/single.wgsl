// The sparse product where each column has a single one. A lane takes one record of one vector, so
// it does not matter how the records are spread over the keys.

fn run_lane(block: vec3<u32>, lane: u32) {
    let record = block.x * LANES + lane;
    if record >= params.length {
        return;
    }
    // A row before the window wraps, and so fails the same test as one after it.
    let row = row_of(record) - params.first_row;
    if row < params.table_rows {
        store(block.y, record, table[row * params.vectors + block.y]);
    }
}

fn row_of(record: u32) -> u32 {
    return unpack(rows[holder(record, params.row_width)], record, params.row_width);
}
