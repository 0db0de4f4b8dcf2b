// Turns finished sums into field elements. A lane takes one position of one vector.

fn run_lane(block: vec3<u32>, lane: u32) {
    let position = block.x * LANES + lane;
    if position >= params.length {
        return;
    }
    var sum: Sum;
    for (var limb = 0u; limb < SUM_LIMBS; limb++) {
        sum[limb] = sums[(block.y * SUM_LIMBS + limb) * params.length + position];
    }
    store(block.y, position, reduce(sum));
}
