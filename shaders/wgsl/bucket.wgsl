// Weighs a copy of the vectors for each stacked index. That moves a bucket's multiplications from
// its non-zeros to its keys, and leaves a 0/1 matrix. A lane takes one row of one vector.

fn run_lane(block: vec3<u32>, lane: u32) {
    let nth = block.x * LANES + lane;
    let row = params.first_row + nth;
    // An index or key before its window wraps, and so fails the same test as one after it.
    let index = row / params.height - params.first_index;
    let key = row % params.height - params.first_key;
    if nth < params.table_rows && index < params.indexes && key < params.keys {
        let share = shares[key * params.vectors + block.y];
        table[nth * params.vectors + block.y] = multiply(weights[index], share);
    }
}
