// The entry point of every stage. It calls the stage's `run_lane`, and then signs the receipt.

// What a submission sends back to prove that it ran.
struct Receipt {
    // Starts as the submission's token. Each workgroup that reaches its end adds the token again.
    tokens: atomic<u32>,
    // The sum of what the `checksum` stage found.
    checksum: atomic<u32>,
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    // A stage may take several dispatches, so `id` counts from this dispatch's origin.
    run_lane(vec3(params.x, params.y, params.z) + id, lane);

    // One lane signs for the workgroup, once all of its lanes are done.
    workgroupBarrier();
    if lane == 0u {
        atomicAdd(&receipt.tokens, params.token);
    }
}
