// Stored arrays hold numbers of 1, 2 or 4 bytes. A width of 0 stands for an absent array, and reads
// as 0.

// Which 32 bits of the array hold this number.
fn holder(index: u32, width: u32) -> u32 {
    return index * width / 4u;
}

// The number, given those 32 bits.
fn unpack(bits: u32, index: u32, width: u32) -> u32 {
    if width == 4u {
        return bits;
    }
    return (bits >> (index * width % 4u * 8u)) & ((1u << (8u * width)) - 1u);
}
