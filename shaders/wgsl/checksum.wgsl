// Adds a buffer's checksum to the receipt. A lane takes at most WORD_STEPS words.
//
// The checksum is the sum of a hash of each word, its position and a seed. The host computes the
// same sum over what it sent or received, in pirql-kernels' `gpu/checksum.rs`.

var<workgroup> workgroup_sum: atomic<u32>;

fn run_lane(block: vec3<u32>, lane: u32) {
    if lane == 0u {
        atomicStore(&workgroup_sum, 0u);
    }
    workgroupBarrier();

    let start = block.x * LANES * WORD_STEPS + lane;
    let end = min(start + LANES * WORD_STEPS, params.length);
    var sum = 0u;
    for (var position = start; position < end; position += LANES) {
        sum += hash(words[position], position);
    }
    atomicAdd(&workgroup_sum, sum);
    workgroupBarrier();

    if lane == 0u {
        atomicAdd(&receipt.checksum, atomicLoad(&workgroup_sum));
    }
}

fn hash(word: u32, position: u32) -> u32 {
    var bits = word ^ (params.seed + position * HASH_MULTIPLIER);
    bits = (bits ^ (bits >> 16u)) * HASH_MULTIPLIER;
    bits = (bits ^ (bits >> 16u)) * HASH_MULTIPLIER;
    return bits ^ (bits >> 16u);
}
