// Multiplies the records' shares by one word of the measures, and sums them by group.
//
// A workgroup reads LANES * RECORD_STEPS records of one vector, in storage order. A lane sums in
// registers while the group stays the same, then adds to a cell, and each cell is added to the
// total once. A group that holds most records thus stays in registers and cells. Only a group that
// finds its cell taken goes straight to the total, and that is most likely a rare one.

// For each cell, 0 while it is free, and then 1 + the position that it sums.
var<workgroup> owners: array<atomic<u32>, LANES>;

fn run_lane(block: vec3<u32>, lane: u32) {
    clear_cell(lane);
    atomicStore(&owners[lane], 0u);
    workgroupBarrier();

    let start = block.x * LANES * RECORD_STEPS + lane;
    let end = min(start + LANES * RECORD_STEPS, params.length);
    var sum: Sum;
    for (var record = start; record < end; record += LANES) {
        let width = params.word_width;
        let word = select(unpack(words[holder(record, width)], record, width), 1u, width == 0u);
        accumulate(&sum, load(block.y, record), word);
        let group = group_of(record);
        if record + LANES >= end || group_of(record + LANES) != group {
            deposit(block.y, group, lane, sum);
            sum = Sum();
        }
    }
    workgroupBarrier();

    let owner = atomicLoad(&owners[lane]);
    if owner != 0u {
        add_to_total(block.y, owner - 1u, read_cell(lane));
    }
}

fn group_of(record: u32) -> u32 {
    return unpack(ids[holder(record, params.id_width)], record, params.id_width);
}

fn deposit(vector: u32, group: u32, lane: u32, sum: Sum) {
    // A position before the window wraps, and so fails the same test as one after it.
    let position = group * params.group_positions + params.word - params.first_position;
    if position >= params.positions {
        return;
    }
    // Few groups get several cells each, so that lanes seldom meet in one.
    let copies = max(LANES / params.groups, 1u);
    let cell = (group * copies + lane % copies) % LANES;
    let claim = atomicCompareExchangeWeak(&owners[cell], 0u, position + 1u);
    if claim.exchanged || claim.old_value == position + 1u {
        add_to_cell(cell, sum);
    } else {
        add_to_total(vector, position, sum);
    }
}
