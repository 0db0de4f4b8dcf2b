// Turns finished sums into field elements. A lane takes one position of one vector.

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let block = origin() + id;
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
