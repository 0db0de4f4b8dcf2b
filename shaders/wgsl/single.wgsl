// The sparse product where each column has a single one. A lane takes one record of one vector, so
// it does not matter how the records are spread over the keys.

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let block = origin() + id;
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
