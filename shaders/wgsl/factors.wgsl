// Multiplies every vector by one more factor, record by record. A lane takes one record of one
// vector.

fn run_lane(block: vec3<u32>, lane: u32) {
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
