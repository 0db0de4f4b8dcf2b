// Multiplies every vector by one more factor, record by record. A lane takes one record of one
// vector.

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let block = origin() + id;
    let record = block.x * LANES + lane;
    if record >= params.length {
        return;
    }
    var other: Element;
    for (var limb = 0u; limb < LIMBS; limb++) {
        other[limb] = factor[limb * params.length + record];
    }
    store(block.y, record, multiply(load(block.y, record), other));
}
