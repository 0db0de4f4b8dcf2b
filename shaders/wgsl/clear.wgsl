// Fills a buffer with zeros. A lane takes at most WORD_STEPS words.

fn run_lane(block: vec3<u32>, lane: u32) {
    let start = block.x * LANES * WORD_STEPS + lane;
    let end = min(start + LANES * WORD_STEPS, params.length);
    for (var position = start; position < end; position += LANES) {
        words[position] = 0u;
    }
}
