// The dense product of two vectors and a strip of pages.
//
// A workgroup's lanes stand in rows of `params.across` neighbouring words. Each row takes
// PAGE_STEPS pages and sums in registers; then the rows meet in cells. Narrow pages make more rows,
// and so leave few lanes idle.

fn run_lane(block: vec3<u32>, lane: u32) {
    clear_cell(lane);
    workgroupBarrier();

    let down = LANES / params.across;
    let column = lane % params.across;
    let row = lane / params.across;
    let position = block.x * params.across + column;
    let vector = 2u * block.z;
    if position < params.positions {
        // An odd vector out is paired with itself, and the copy is dropped below.
        let partner = min(vector + 1u, params.vectors - 1u);
        let start = block.y * down * PAGE_STEPS + row;
        let end = min(start + down * PAGE_STEPS, params.page_count);
        var first: Sum;
        var second: Sum;
        for (var page = start; page < end; page += down) {
            let word = pages[page * params.positions + position];
            accumulate(&first, shares[page * params.vectors + vector], word);
            accumulate(&second, shares[page * params.vectors + partner], word);
        }
        add_to_cell(column, first);
        add_to_cell(params.across + column, second);
    }
    workgroupBarrier();

    // The cells of the first two rows of lanes hold the two vectors' sums.
    if row < 2u && position < params.positions && vector + row < params.vectors {
        add_to_total(vector + row, position, read_cell(lane));
    }
}
