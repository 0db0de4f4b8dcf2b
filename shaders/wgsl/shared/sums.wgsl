// Sums that many lanes add to: cells in workgroup memory, and the `params.positions` totals in
// `sums`.
//
// An atomic addition returns the old limb, so the lane that wraps a limb knows it and carries. Once
// every lane is done, the limbs are the exact integer sum, in whatever order the additions came.

// One cell for each lane, by limb.
var<workgroup> cells: array<atomic<u32>, LANES * SUM_LIMBS>;

fn clear_cell(cell: u32) {
    for (var limb = 0u; limb < SUM_LIMBS; limb++) {
        atomicStore(&cells[limb * LANES + cell], 0u);
    }
}

fn add_to_cell(cell: u32, sum: Sum) {
    var carry = 0u;
    for (var limb = 0u; limb < SUM_LIMBS; limb++) {
        let addend = sum[limb] + carry;
        // An addend of 0 either had no carry, or wrapped and passes it on.
        if addend != 0u {
            carry = u32(atomicAdd(&cells[limb * LANES + cell], addend) > ~addend);
        }
    }
}

fn read_cell(cell: u32) -> Sum {
    var sum: Sum;
    for (var limb = 0u; limb < SUM_LIMBS; limb++) {
        sum[limb] = atomicLoad(&cells[limb * LANES + cell]);
    }
    return sum;
}

fn add_to_total(vector: u32, position: u32, sum: Sum) {
    var carry = 0u;
    for (var limb = 0u; limb < SUM_LIMBS; limb++) {
        let addend = sum[limb] + carry;
        if addend != 0u {
            let place = (vector * SUM_LIMBS + limb) * params.positions + position;
            carry = u32(atomicAdd(&sums[place], addend) > ~addend);
        }
    }
}
